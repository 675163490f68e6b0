import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftm_drivers import DeviceError, InputError, Peer, RadioSettings, SessionRequest, open_device
from ftm_drivers.intel import interface
from ftm_drivers.intel.bursts import burst_parameters, session_from
from ftm_drivers.intel.channels import define_channel
from ftm_drivers.intel.hostapd import HostapdSettings, configuration
from ftm_drivers.intel.iw_output import IwOutput
from ftm_sim.bench.emulated.ftm_engine import Air
from ftm_sim.bench.emulated.intel_card import IntelCard
from ftm_sim.bench.emulated.nl80211 import INTERFACE, Nl80211StandIn
from ftm_sim.bench.emulated.servers import serve_packets
from support.rigs import make_bench

MAC = "02:00:00:00:00:01"
# From the channel tables of IEEE 802.11, annex E.
CENTRES = {
    40: [38, 46, 54, 62, 102, 110, 118, 126, 134, 142, 151, 159, 167, 175],
    80: [42, 58, 106, 122, 138, 155, 171],
    160: [50, 114, 163],
}


@pytest.mark.parametrize("width", CENTRES)
def test_wide_channels_are_the_standards(width):
    found = {}
    for channel in range(14, 200):
        try:
            found[channel] = define_channel(channel, width)
        except InputError:
            continue
    half = width // 10 - 2
    expected = {n: c for c in CENTRES[width] for n in range(c - half, c + half + 1, 4)}
    assert {channel: defined.centre_channel for channel, defined in found.items()} == expected
    assert all(d.secondary_above == (n + 2 in CENTRES[40]) for n, d in found.items())


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"frames": 32}, "a burst holds 2 to 31 frames"),
        ({"frames": 1}, "a burst holds 2 to 31 frames"),
        ({"frames": 9, "bursts": 2}, "bursts is 2"),
        ({"frames": 9, "bursts": 3}, "power of two"),
        ({"frames": 8, "burst_duration_us": 300}, "choose from 250, 500"),
    ],
)
def test_impossible_bursts_are_refused(asked, message):
    with pytest.raises(InputError, match=message):
        burst_parameters(SessionRequest(**asked))


FORMS = [
    "wdev 0x1 (phy #0): Peer measurements (cookie {n}):\n"
    "  Peer {mac}: status=0 (SUCCESS) @5 tsf=0\n"
    "    FTM\n      RSSI_AVG: {unsigned}\n      RTT_AVG: {rtt}\n      RTT_VARIANCE: {variance}\n"
    "wdev 0x1 (phy #0): peer measurement complete\n",
    "phy #0: FTM result! Status: 0\nTarget: {mac}, status: 0, rtt: {rtt} (±{variance}) psec, "
    "distance: 7 (±1) cm, rssi: {rssi} dBm\n",
    "phy #0: FTM result! Status: 0\nTarget: {mac}, status: 0, rtt: {rtt} psec, distance: -6 cm\n",
]
ROWS = st.lists(
    st.tuples(st.integers(-(10**6), 10**7), st.integers(0, 2**32), st.integers(-99, -1))
)


@given(st.sampled_from(FORMS), ROWS)
def test_each_form_of_iw_output_gives_its_rows(form, rows):
    text = "".join(
        form.format(n=n, mac=MAC, rtt=rtt, variance=variance, rssi=rssi, unsigned=rssi % 2**32)
        for n, (rtt, variance, rssi) in enumerate(rows)
    )
    found = [session_from(request.bursts).frames[0] for request in IwOutput(text).requests]
    expected = rows if "variance" in form else [(row[0], None, None) for row in rows]
    assert [(row.rtt_ps, row.rtt_variance_ps2, row.rssi_dbm) for row in found] == expected


@given(st.sampled_from(FORMS), st.integers(1, 255))
def test_a_failures_numbers_are_never_a_measurement(form, code):
    text = form.format(n=1, mac=MAC, rtt=0, variance=0, rssi=0, unsigned=0)
    text = text.replace("status=0", f"status={code}").replace("status: 0", f"status: {code}")
    (request,) = IwOutput(text).requests
    result = session_from(request.bursts)
    assert result.frames == ()
    assert result.status != "ok"


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return str(path)


@contextmanager
def legacy_iw(tmp_path, answer, **settings):
    """An iw that saves its arguments and target file, and then runs `answer`."""
    saves = f'printf "%s\\n" "$@" > {tmp_path}/arguments; cp "$5" {tmp_path}/targets'
    text = f'case "$3" in info) echo "Interface $2";; measurement) {saves}; {answer};; esac'
    program = script(tmp_path / "patched iw; $(false)", text)
    with open_device(
        "iw", interface="ftm0", dialect="legacy", program=program, **settings
    ) as radio:
        yield radio


def test_the_legacy_stack_gets_its_own_words(tmp_path):
    with legacy_iw(
        tmp_path, f"echo 'Target: {MAC}, status: 0, rtt: -43981 psec, distance: 1 cm'"
    ) as iw:
        iw.tune(RadioSettings(bandwidth_mhz=80))
        result = iw.measure(
            Peer(mac=MAC, channel=36), SessionRequest(frames=8, bursts=2, retries=1)
        )
    assert (tmp_path / "targets").read_text() == (
        f"{MAC} bw=80 cf=5180 cf1=5210 spb=4 bursts_exp=1 burst_period=2 retries=1 asap\n"
    )
    assert (tmp_path / "arguments").read_text().startswith("dev\nftm0\nmeasurement\nftm_request\n")
    assert [(row.rtt_ps, row.averaged) for row in result.frames] == [(-43_981, 3)]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ("echo 'Command failed: Invalid argument (-22)'", "Invalid argument; check the campaign"),
        ("echo 'command failed: Operation not permitted (-1)'", "CAP_NET_ADMIN"),
        ("echo 'Usage: iw'", "dialect is 'legacy'"),
    ],
)
def test_iws_refusals_are_explained(tmp_path, answer, message):
    with legacy_iw(tmp_path, answer) as radio, pytest.raises(DeviceError, match=message):
        radio.measure(Peer(mac=MAC, channel=1), SessionRequest(frames=2))


def test_an_iw_that_hangs_is_stopped(tmp_path):
    with legacy_iw(tmp_path, "exec sleep 60", timeout_s=1) as radio:
        assert radio.measure(Peer(mac=MAC, channel=1), SessionRequest(frames=2)).status == "timeout"


@pytest.mark.parametrize("name", ["wlan0\nssid=x", "--help", "a b", "../x", "", "w" * 16])
def test_an_interface_name_is_only_a_name(name):
    with pytest.raises(InputError, match="interface name"), open_device("hostapd", interface=name):
        pass


@given(st.text(min_size=1, max_size=8))
def test_any_ssid_stays_one_value(ssid):
    text = configuration(HostapdSettings(interface="wlan0", ssid=ssid), define_channel(44, 80))
    keys = dict(line.split("=") for line in text.splitlines())
    assert bytes.fromhex(keys.pop("ssid2")).decode() == ssid
    assert " ".join(f"{key}={value}" for key, value in keys.items()) == (
        "interface=wlan0 driver=nl80211 hw_mode=a channel=44 ieee80211n=1 wmm_enabled=1 "
        "ftm_responder=1 ht_capab=[HT40+] ieee80211ac=1 vht_oper_chwidth=1 "
        "vht_oper_centr_freq_seg0_idx=42"
    )


@pytest.fixture
def kernel():
    stand_in = Nl80211StandIn(IntelCard(Air(make_bench()), 1))
    with serve_packets(stand_in.converse) as path:
        yield stand_in, {"interface": INTERFACE, "netlink_socket": path}


@pytest.mark.parametrize("driver", ["nl80211", "hostapd"])
def test_a_stock_8260_is_told_both_ways_out(kernel, tmp_path, monkeypatch, driver):
    (device := tmp_path / INTERFACE / "device").mkdir(parents=True)
    (device / "vendor").write_text("0x8086\n")
    (device / "device").write_text("0x24f3\n")
    monkeypatch.setattr(interface, "SYS_NET", tmp_path)
    stand_in, settings = kernel
    wiphy = stand_in._wiphy
    stand_in._wiphy = lambda split: wiphy(split=False)
    advice = r"(?s)Intel 8260 .* stock kernel.*1\. rebuild iwlmvm.*2\. run the legacy stack"
    with pytest.raises(DeviceError, match=advice), open_device(driver, **settings):
        pass


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def test_a_hostapd_that_hangs_at_start_is_stopped(kernel, tmp_path):
    program = script(tmp_path / "hostapd", f"echo $$ > {tmp_path}/pid; echo DFS; exec sleep 60")
    with open_device("hostapd", program=program, start_s=1, **kernel[1]) as responder:
        with pytest.raises(DeviceError, match=r"(?s)did not start in time.*DFS"):
            responder.start(RadioSettings())
        assert not is_running(int((tmp_path / "pid").read_text()))


def test_a_helper_dies_with_a_killed_controller():
    code = (
        "from ftm_drivers.transports.children import spawn\n"
        "print(spawn('ap', ['sleep', '60']).pid, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as parent:
        helper = int(parent.stdout.readline())
        assert is_running(helper)
        os.kill(parent.pid, signal.SIGKILL)
    deadline = time.monotonic() + 20
    while is_running(helper):
        assert time.monotonic() < deadline
