"""The drivers against a real cfg80211, a real iw and a real hostapd, all in one boot."""

import json
import sys
from pathlib import Path

import pytest

import ftm_testbed
from kernel.virtual_machine import boot

pytestmark = pytest.mark.kernel
RTT_PS = 66_713


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    guest = Path(__file__).with_name("guest.py")
    return boot([sys.executable, guest], tmp_path_factory.mktemp("kernel"))


@pytest.fixture
def seen(out, request):
    """What the guest's scenario of the test's name observed."""
    found = json.loads((out / "seen.json").read_text())[request.node.name.removeprefix("test_")]
    assert not isinstance(found, str), found
    return found


def rtts(result):
    return [row[6] for row in result["frames"]]


def test_identity(seen):
    assert (seen["model"], seen["emulated"]) == ("mac80211_hwsim", True)
    assert seen["details"]["kernel"].startswith("6.12")


def test_parameters(seen):
    assert [request["channel"] for request in seen["requests"]] == [
        [2437, 1, 2437],
        [2412, 2, 2422],
        [2462, 2, 2452],
        [5200, 2, 5190],
        [5220, 3, 5210],
        [5260, 5, 5250],
    ]
    # The preamble, exponent, period, duration code, frames per burst and retries.
    assert seen["requests"][-1]["burst"] == [2, 2, 2, 7, 5, 5]
    assert not seen["requests"][-1]["asap"]
    assert rtts(seen["last"]) == [RTT_PS + burst for burst in range(4)]
    assert {(row[1], row[8], row[9]) for row in seen["last"]["frames"]} == {(-50, 4, 4_000_000)}


def test_several_peers(seen):
    statuses = [result["status"] for result in seen]
    assert statuses == ["ok", "no_response", "peer_busy", "timeout", "ok"]
    assert [rtts(result)[:1] for result in seen] == [[RTT_PS], [], [], [], [-12_345]]
    assert seen[2]["detail"] == "retry after 1 s"


def test_refusals(seen):
    assert (seen["peer"]["status"], seen["peer"]["frames"]) == ("refused", [])
    assert "channel is disabled" in seen["channel"]["text"]
    assert "at most 256 bursts" in seen["bursts"]["text"]
    assert "1 to 5 peers" in seen["peers"]["text"]


def test_instant_answers(seen):
    assert seen == ["ok"] * 20


def test_silence(seen):
    """The second request would be refused as busy had the first not been aborted."""
    assert [result["status"] for result in seen] == ["timeout", "ok"]


def test_busy_card_and_cancel(seen):
    assert (seen[0]["kind"], seen[1]["status"]) == ("busy", "ok")


def test_link_down(seen):
    assert [seen[0]["kind"], seen[1]["kind"], seen[2]["status"]] == ["link_down", "link_down", "ok"]


def test_no_permission(seen):
    assert seen["error"] == "DeviceError"
    assert "needs CAP_NET_ADMIN" in seen["text"]


def test_no_capability(seen):
    assert "cannot be an FTM initiator" in seen[0]["text"]
    assert "no Wi-Fi interface wlan9" in seen[1]["text"]


def test_real_iw(seen):
    *results, restart = seen["iw"]["results"]
    assert [result["status"] for result in results] == ["ok", "peer_busy", "ok", "cut_short"]
    assert rtts(results[-1]) == [RTT_PS, RTT_PS + 1]
    assert restart["kind"] == "firmware_restart"
    restart["text"] = restart["text"].replace("iw:", "nl80211:")
    assert seen["iw"] == seen["nl80211"]
    assert "cannot be an FTM initiator" in seen["incapable"]["text"]


def test_real_hostapd(seen):
    assert seen["iw_sees_responder"]  # As the driver did, or it would not have opened.
    assert f"addr {seen['peer']['mac']}" in seen["iw"]
    assert "channel 6 (2437 MHz), width: 40 MHz, center1: 2447 MHz" in seen["iw"]
    assert 'ssid x"\\x0achannel=11' in seen["iw"]
    assert seen["killed"]["kind"] == "stopped"
    assert seen["refused"][0] is None
    assert "may not start an access point" in seen["refused"][1]["text"]
    assert "has it disabled" in seen["refused"][2]["text"]
    assert "hostapd gave up on channel 36" in seen["forbidden"]["text"]
    assert "not allowed for AP mode" in seen["forbidden"]["text"]
    assert (seen["running"], seen["left"]) == (1, 0)


def test_power(seen):
    assert "not supported (-95)" in seen["fraction"]
    assert "Interface wlan0" in seen["without_channel"]
    assert "txpower 5.00" not in seen["without_channel"]
    for dbm, (promised_dbm, granted_dbm, info) in zip((7, 0, 20), seen["limits"], strict=True):
        assert promised_dbm == granted_dbm == dbm
        assert f"txpower {dbm}.00 dBm" in info


def test_campaign(seen, out):
    assert (seen["status"], seen["left"]) == (0, 0), seen["said"]
    summary = ftm_testbed.info(out / "capture.ftm")
    assert (summary.source, summary.complete) == ("emulated", True)
    assert (summary.sessions, summary.failed_sessions, summary.frames) == (6, 0, 12)
    assert summary.error_m.mean == pytest.approx(0, abs=1e-3)
    events = ftm_testbed.open_capture(out / "capture.ftm").events.to_pylist()
    assert [(event["device"], event["kind"]) for event in events if event["device"]] == [
        ("responder", "responder_started")
    ] * 2
