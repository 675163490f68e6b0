import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import ftm_testbed
from ftm_testbed import DeviceError, InputError
from ftm_testbed.cli import app
from ftm_testbed.wording.page import for_page
from ftm_testbed.wording.python import flags_kept, for_python, in_python
from support import logs
from support.rigs import write_campaign


@pytest.mark.parametrize(
    ("text", "python"),
    [
        ("--rows-per-session 0: give 1 or more", "rows_per_session=0: give 1 or more"),
        ("--over wire: give cable or air", 'over="wire": give cable or air'),
        ("--columns: name a measurement", "columns: name a measurement"),
        ("replace it with --force", "replace it with force=True"),
        ("or import it with --over cable.", 'or import it with over="cable".'),
        ("Import with --distance to compare", "Import with distance=... to compare"),
        ("so replay it with --distance 3.5", "so replay it with distance_m=3.5"),
        ("--rows-per-session N groups them", "import_files(rows_per_session=N) groups them"),
        ("leave it out with --missing -1", "leave it out with import_files(missing=[-1])"),
        ("Run `testbed import` with --columns.", "Run `import_files()` with columns=..."),
        ("--by source tells them apart", 'by="source" tells them apart'),
        ("`testbed info` says why", "`info()` says why"),
        ("`testbed rig calibrate --channel 6`", "`calibrate_rig(channels=[6])`"),
        (
            "`testbed run CAMPAIGN --out a.ftm --resume`",
            '`run(CAMPAIGN, out="a.ftm", resume=True)`',
        ),
        ("`testbed export --sessions` gives", "`export(sessions=True)` gives"),
        ('give --columns "a --force=rtt_ps"', 'give import_files(columns="a --force=rtt_ps")'),
    ],
)
def test_flags_become_arguments(text, python):
    assert in_python(text) == python


@pytest.mark.parametrize(
    "text",
    [
        "a--force.csv, --force.csv and lab/--force/a.csv are empty",
        "the column '--force' and the column 'a --out b' are unknown",
        "there is no --wibble, and --forced is no --outcome",
        "ok -- fine",
    ],
)
def test_what_only_looks_like_a_flag_stays(text):
    assert in_python(text) == for_page(text) == text


@given(
    st.text("-` '\"\n:.", max_size=6),
    st.sampled_from(["--by", "--force", "`testbed fit"]),
    st.text("-` .a", max_size=6),
)
def test_the_users_own_name_stays_whatever_it_is(before, word, after):
    name = f"x{before}{word}{after}x"
    assert in_python(f"{name} exists; use --force", own=[name]) == f"{name} exists; use force=True"


def test_no_word_is_lost_after_a_flag_that_takes_a_value_only_elsewhere():
    said = in_python("or without --sessions .pcap", "export", ["sessions"])
    assert said == "or without sessions=True .pcap"


def test_the_page_gets_the_label_of_its_field():
    assert for_page("give --decimal comma") == "set “Decimal mark” to comma"


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "my --force run.log"
    path.write_text(logs.session([100 * n for n in range(9)]) * 3)
    return path


def test_each_function_names_its_own_argument(log, tmp_path):
    rig = ftm_testbed.init(tmp_path, example="over-the-air")[0]
    out = tmp_path / "out.ftm"
    for call, start in [
        (lambda: ftm_testbed.import_files([log], out, distance=-1), "distance=-1"),
        (lambda: ftm_testbed.replay(log, out, distance_m=-1), "distance_m=-1"),
        (lambda: ftm_testbed.range_rig(rig, bandwidth_mhz=30), "bandwidth_mhz=30:"),
        (
            lambda: ftm_testbed.calibrate_rig(rig, distance_m=3, bandwidths_mhz=[30]),
            "bandwidths_mhz=[30]:",
        ),
        (lambda: ftm_testbed.flash(wait_s=-1), "wait_s=-1:"),
    ]:
        with pytest.raises(InputError) as caught:
            call()
        assert str(caught.value).startswith(start)


def test_an_error_keeps_the_files_name_and_rewords_its_notes(tmp_path):
    campaign, out = write_campaign(tmp_path, sessions=1), tmp_path / "a --resume b.ftm"
    ftm_testbed.run(campaign, out, simulate="esp32")
    with pytest.raises(InputError) as caught:
        ftm_testbed.run(campaign, out)
    assert str(caught.value).startswith(str(out))
    assert str(caught.value).endswith("force=True")
    assert caught.value.__notes__ == ["To finish an interrupted campaign, use resume=True."]


def test_warnings_name_arguments_in_python_and_flags_on_the_command_line(log):
    said = " ".join(ftm_testbed.info(log).warnings)
    assert ("distance=" in said, "--distance" in said) == (True, False)
    assert "--distance" in CliRunner().invoke(app, ["info", str(log)]).stdout
    with flags_kept():
        assert "--distance" in " ".join(ftm_testbed.info(log).warnings)


def test_warnings_as_they_arise_and_a_devices_errors_are_reworded():
    def flash(ports, warn):
        warn("give --port COM3")
        raise DeviceError("board", "see `testbed devices`")

    said = []
    with pytest.raises(DeviceError, match=r"^board: see `devices\(\)`$") as caught:
        for_python(flash)([], warn=said.append)
    assert said == ['give ports=["COM3"]']
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_rig_that_fails_as_it_opens_advises_in_python(tmp_path):
    write_campaign(tmp_path, rig={"calibration": "absent.json"})
    opening = ftm_testbed.open_rig(tmp_path / "rig.toml")
    with pytest.raises(InputError, match=r"`calibrate_rig\("), opening:
        pass


def test_a_public_function_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(ftm_testbed.info)) is ftm_testbed.info
