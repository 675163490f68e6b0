"""Our packets against tshark, and other people's against both."""

import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.utils import RawPcapReader

import ftm_testbed
from ftm_sim import Scenario, simulate
from ftm_sim.protocol.frames import FtmFrame, FtmRequest, ParametersElement, SyncElement
from ftm_sim.protocol.pcap import AirFrame, read_pcap, write_pcap
from ftm_testbed import InputError, export, info, open_capture, study
from support.rigs import write_campaign

FIXED = {
    "token": "wlan.fixed.dialog_token",
    "follow_up": "wlan.fixed.followup_dialog_token",
    "tod_ps": "wlan.fixed.ftm_tod",
    "toa_ps": "wlan.fixed.ftm_toa",
}
ELEMENT = {
    "status": "status_indication",
    "bursts_exponent": "burst_exponent",
    "burst_duration": "burst_duration",
    "min_delta": "min_delta_ftm",
    "partial_tsf": "partial_tsf_timer",
    "partial_tsf_no_preference": "partial_tsf_no_pref",
    "asap_capable": "asap_capable",
    "asap": "asap",
    "ftms_per_burst": "ftm_per_burst",
    "format_and_bandwidth": "format_and_bw",
    "burst_period": "burst_period",
}
NAMES = {**FIXED, **{ours: f"wlan.fixed.ftm.param.{theirs}" for ours, theirs in ELEMENT.items()}}


def tshark(path):
    """Return the fields of each FTM request and frame, having checked that none is malformed."""
    if not shutil.which("tshark"):
        pytest.skip("there is no tshark")
    fields = ["_ws.malformed", "wlan.fixed.publicact", *NAMES.values()]
    arguments = ["tshark", "-nr", path, "-Tfields", *(f"-e{field}" for field in fields)]
    lines = [
        line.split("\t") for line in subprocess.check_output(arguments, text=True).splitlines()
    ]
    assert not [line for line in lines if line[0]]
    return [
        {name: int(text, 0) for name, text in zip(NAMES, line[2:], strict=True) if text}
        for line in lines
        if line[1]
    ]


def ours(path):
    decoded = []
    for _, frame in read_pcap(path):
        layers = [
            frame.body,
            *(one for one in frame.body.elements if isinstance(one, ParametersElement)),
        ]
        decoded.append({k: v for layer in layers for k, v in layer.fields.items() if k in NAMES})
    return decoded


def scenario(**keys):
    nodes = {"ap": {"position_m": [0, 0], "clock_offset_s": 281}, "sta": {"position_m": [10, 0]}}
    ftm = {
        "bursts": 2,
        "frames_per_burst": 4,
        "burst_period_ms": 300,
        "min_delta_us": 700,
        "asap": False,
    }
    return Scenario(
        nodes=nodes, sessions=[{"initiator": "sta", "responder": "ap"}], ftm=ftm, **keys
    )


def test_tshark_reads_a_simulation_as_it_was_meant(tmp_path):
    study(scenario(), out=tmp_path / "a.pcap")
    request, answer, *rest = decoded = tshark(tmp_path / "a.pcap")
    assert decoded == ours(tmp_path / "a.pcap")
    meant = {
        "bursts_exponent": 1,
        "burst_duration": 9,
        "min_delta": 7,
        "ftms_per_burst": 4,
        "asap": 0,
    }
    assert request.items() >= {**meant, "burst_period": 3, "status": 0}.items()
    assert answer.items() >= {**meant, "status": 1, "partial_tsf": 488, "token": 1}.items()
    frames = [one for one in rest if one]
    assert (len(rest) - len(frames), [one["token"] for one in frames]) == (
        2,
        [2, 3, 4, 5, 6, 7, 8, 0],
    )
    rows = simulate(scenario()).sessions[0].result.frames
    carried = [(one["follow_up"], one["tod_ps"], one["toa_ps"]) for one in frames[1:]]
    assert carried == [(row.token, row.t1_ps, row.t4_ps) for row in rows]


def test_retries_are_on_the_air_but_are_imported_once(tmp_path):
    lossy = scenario(channel={"frame_loss": 0.25}, seed=1)
    study(lossy, out=tmp_path / "a.pcap")
    assert len(tshark(tmp_path / "a.pcap")) > 12
    capture = open_capture(tmp_path / "a.pcap")
    rows = simulate(lossy).sessions[0].result.frames
    assert (capture.sessions.num_rows, capture.frames["t4_ps"].to_pylist()) == (
        1,
        [r.t4_ps for r in rows],
    )


def test_a_capture_goes_out_and_comes_back(tmp_path):
    campaign = write_campaign(tmp_path, sweep={"attenuation_db": [0, 70], "channel": 6}, sessions=2)
    real = open_capture(ftm_testbed.run(campaign, tmp_path / "a.ftm"))
    export(real, tmp_path / "a.pcap")
    back, kept = (
        open_capture(tmp_path / "a.pcap"),
        ["session", "token", "rssi_dbm", "t1_ps", "t4_ps"],
    )
    assert back.frames.select(kept) == real.frames.select(kept)
    assert back.sessions.select(["status", "channel"]) == real.sessions.select(
        ["status", "channel"]
    )
    assert (info(back).rtt_ps, "only t1 and t4" in info(back).warnings[0]) == (None, True)
    assert tshark(tmp_path / "a.pcap") == ours(tmp_path / "a.pcap")


def test_a_real_capture_reads_as_tshark_reads_it_and_rebuilds_exactly(field_data):
    path = field_data / "pcap/intel-google-asap.pcapng"
    assert ours(path) == tshark(path)
    with RawPcapReader(str(path)) as reader:
        packets = [data for data, _ in reader]

    def rebuilt(layer):
        fields = {**layer.fields}
        if "elements" in fields:
            fields["elements"] = [rebuilt(element) for element in layer.elements]
        return type(layer)(**fields)

    frames = list(read_pcap(path))
    assert len(frames) == 9
    for number, frame in frames:
        packet = packets[number - 1]
        assert bytes(rebuilt(frame.body)) == packet[packet[2] + 24 :]
    assert frames[1][1].body.elements[1].tsf_us == 0x048F052B
    first = open_capture(path).frames.to_pylist()[0]
    assert (info(path).frames, first["t1_ps"], first["t4_ps"]) == (
        7,
        13488947233800,
        13489023050600,
    )


@given(st.integers(0, 2**48 - 1), st.integers(0, 65535), st.integers(0, 2**32 - 1))
def test_fields_are_little_endian(stamp, period, tsf_us):
    elements = [ParametersElement(burst_period=period), SyncElement(tsf_us=tsf_us)]
    data = bytes(FtmFrame(tod_ps=stamp, elements=elements))
    assert data[4:10] == stamp.to_bytes(6, "little")
    assert (data[29:31], data[-4:]) == (period.to_bytes(2, "little"), tsf_us.to_bytes(4, "little"))
    back = FtmFrame(data)
    assert (back.tod_ps, back.elements[0].burst_period, back.elements[1].tsf_us) == (
        stamp,
        period,
        tsf_us,
    )


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    study(scenario(), out=(path := tmp_path_factory.mktemp("pcap") / "a.pcap"))
    return path


@given(st.data())
def test_a_damaged_file_is_read_in_part_or_refused(sound, data):
    damaged = bytearray(sound.read_bytes())
    for place in data.draw(st.lists(st.integers(4, len(damaged) - 1), max_size=4)):
        damaged[place] = data.draw(st.integers(0, 255))
    path = sound.with_name("damaged.pcap")
    path.write_bytes(damaged[: data.draw(st.integers(4, len(damaged)) | st.just(None))])
    try:
        frames = info(path).frames
    except InputError as error:
        frames = 0 if "damaged.pcap" in str(error) else None
    assert 0 <= frames <= 9


def test_a_last_frame_that_is_sent_again_opens_no_session(tmp_path):
    station, responder = "02:00:00:00:00:01", "02:00:00:00:00:02"
    last = FtmFrame(token=0, follow_up=2, tod_ps=30, toa_ps=40)
    bodies = [FtmFrame(token=1), FtmFrame(token=2, follow_up=1, tod_ps=10, toa_ps=20), last, last]
    frames = [AirFrame(0, station, responder, FtmRequest(elements=[ParametersElement()]))]
    frames += [AirFrame(10**6 * n, responder, station, body) for n, body in enumerate(bodies, 1)]
    write_pcap(tmp_path / "a.pcap", frames)
    capture = open_capture(tmp_path / "a.pcap")
    assert (capture.sessions.num_rows, capture.frames.num_rows) == (1, 2)
