import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from ftm_sim.studies import adaptive
from ftm_testbed import InputError, fit, study
from support import planted
from support.rigs import command


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    parts = {"trend": planted.knee, "position_ps": 4000, "session_ps": 2000, "share": 0.5}
    return fit(planted.capture(tmp_path_factory.mktemp("fitted"), places=12, **parts))


@pytest.mark.slow
def test_broadcast_from_the_command_line():
    done = command("study", "broadcast", "--topology", "clique", "--nodes", 6, "--json")
    rows = [
        (row["protocol"], row["messages"], row["timestamps"])
        for row in json.loads(done.stdout)["rows"]
    ]
    assert rows == [("unicast", 60, 60), ("broadcast", 12, 36)]
    lossy = command("study", "broadcast", "--nodes", 20, "--loss", 0.2).stdout
    assert re.search(r"broadcast +\d+ +\d+ +\d+-\d+ \d+-\d+", lossy)  # The missing pairs.


@pytest.mark.parametrize(
    ("name", "options", "figures"),
    [
        ("parameters", {"runs": 20}, 4),
        ("adaptive", {"runs": 1}, 1),
        ("broadcast", {"topology": "random"}, 3),
        ("passive", {"runs": 10, "responders": 6}, 4),
    ],
)
@pytest.mark.slow
def test_each_takes_a_fitted_model_and_drift_and_gives_figures(
    fitted, tmp_path, monkeypatch, name, options, figures
):
    monkeypatch.setitem(adaptive.adaptive_study.__kwdefaults__, "duration_s", 120)
    result = study(name, model=fitted, drift_ppm=5, figures=tmp_path, **options)
    assert result.model == "planted"
    assert all(isinstance(v, str | int | float | None) for row in result.rows for v in row.values())
    assert json.loads(json.dumps(result.rows, allow_nan=False)) == result.rows
    assert len(list(tmp_path.glob("*.png"))) == figures


def test_a_seed_gives_the_same_rows_on_any_workers():
    with ThreadPoolExecutor(1) as one:
        alone = study("broadcast", nodes=9, runs=3, seed=4, executor=one).rows
    assert (
        alone
        == study("broadcast", nodes=9, runs=3, seed=4).rows
        != study("broadcast", nodes=9, runs=3).rows
    )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("passive", {"responders": 2}, "2 responders are too few"),
        ("broadcast", {"nodes": 1}, "give 2 to 250"),
        ("broadcast", {"topology": "ring"}, 'topology="ring"'),
        ("broadcast", {"topology": "line", "degree": 3}, "for a random topology"),
        ("broadcast", {"loss": 5}, "such as 0.05"),
        ("adaptive", {"nodes": 5}, "nodes=... is only for these studies: broadcast"),
        ("adaptive", {"drift_ppm": -1}, "0 to 1000"),
        ("passive", {"as_published": True}, "are for ranging and localization"),
    ],
)
def test_bad_options(name, options, message):
    with pytest.raises(InputError, match=message):
        study(name, **options)
