"""Encoding and decoding against bytes that a real kernel accepted and sent.

nl80211_traffic.json is the traffic.json that tests/kernel/guest.py saves, from Linux 6.12.
"""

import json
import os
import socket
from pathlib import Path

import pytest

from ftm_drivers import Context, DeviceError, Peer, SessionRequest
from ftm_drivers.intel import messages, netlink
from ftm_drivers.intel.bursts import burst_parameters, session_from
from ftm_drivers.intel.channels import define_channel
from ftm_drivers.intel.nl80211 import Nl80211Initiator, Nl80211Settings
from ftm_sim.bench.emulated.servers import serve_packets

TRAFFIC = json.loads(Path(__file__).with_name("nl80211_traffic.json").read_text())
FULL = SessionRequest(frames=20, bursts=4, burst_duration_us=8000, retries=5, asap=False)
LIMITS = messages.RangingLimits(
    max_peers=5,
    asap=True,
    non_asap=True,
    preambles=("legacy", "ht", "vht"),
    bandwidths_mhz=(20, 40, 80, 160),
    max_exponent=15,
    max_frames_per_burst=None,
)


@pytest.mark.parametrize("ack_last", [False, True])
def test_a_recorded_conversation(ack_last):
    script, sent = [(way, bytes.fromhex(data)) for way, data in TRAFFIC], []
    expected = [data for way, data in script if way == "sent"]

    def kernel(peer: socket.socket):
        while request := peer.recv(65536):
            sent.append(request)
            script.pop(0)
            replies = []
            while script and script[0][0] == "received":
                replies.append(script.pop(0)[1])
            for reply in sorted(replies, key=lambda reply: ack_last and reply[4:6] == b"\2\0"):
                peer.sendall(reply)

    with serve_packets(kernel) as path:
        settings = Nl80211Settings(interface="wlan0", netlink_socket=path, busy_wait_s=0)
        radio = Nl80211Initiator(settings, Context("card"))
        radio._limits, radio._card.ifindex = LIMITS, netlink.decode(expected[1]).get_attr("IFINDEX")
        peers = [Peer(mac=f"02:00:00:00:aa:{n}", channel=1) for n in ("0a", "f1", "f2", "f3", "f4")]
        results = radio.measure_peers(peers, FULL)
        with pytest.raises(DeviceError, match="channel is disabled"):
            radio.measure(Peer(mac=peers[0].mac, channel=177), SessionRequest(frames=8))
    assert sent == expected
    assert [one.status for one in results] == ["ok", "no_response", "peer_busy", "timeout", "ok"]
    assert [row.rtt_ps for row in results[4].frames] == [-12_345, -12_344, -12_343, -12_342]
    assert (results[0].frames[0].rssi_dbm, results[0].frames[0].rtt_variance_ps2) == (-50, 4e6)


@pytest.fixture(scope="module")
def vectors():
    """Bytes recorded with another client than ours."""
    if not (name := os.environ.get("FTM_NL80211_VECTORS")):
        pytest.skip("set FTM_NL80211_VECTORS to the file of recorded kernel messages")
    return json.loads(Path(name).read_text())


@pytest.mark.parametrize(
    ("name", "mac", "request_", "timeout_ms"),
    [
        ("single", "02:00:00:00:aa:0a", SessionRequest(frames=8), 2000),
        ("four_bursts", "02:00:00:00:aa:05", SessionRequest(frames=32, bursts=4), None),
    ],
)
def test_requests_equal_the_recorded_ones(vectors, name, mac, request_, timeout_ms):
    message, peers = messages.Message(), [(mac, define_channel(36, 80), "vht")]
    message["attrs"] = messages.start_attributes(3, peers, burst_parameters(request_), timeout_ms)
    ours = netlink.encode(message, vectors["family_id"], 5, 255, messages.START)
    recorded = bytes.fromhex(vectors["exchanges"][name]["request"])
    assert (ours[:12], ours[16:]) == (recorded[:12], recorded[16:])  # Between is the port id.


def test_recorded_results(vectors):
    for exchange in vectors["exchanges"].values():
        assert netlink.read_ack(bytes.fromhex(exchange["ack"])) == exchange["cookie"]
        for data, said in zip(exchange["results"], exchange["decoded"], strict=True):
            burst = messages.decode_burst(netlink.decode(bytes.fromhex(data)))
            fields = said["RESP"]["DATA"]["FTM"]
            expected = [fields.get(key) for key in ("RTT_AVG", "RTT_VARIANCE", "RSSI_AVG")]
            assert [burst.rtt_ps, burst.variance_ps2, burst.rssi_dbm] == expected
            assert burst.mac == said["ADDR"]
            assert bool(session_from([burst]).frames) == (said["RESP"]["STATUS"] == 0)


def test_recorded_errors_keep_the_kernels_words(vectors):
    for error in (
        error for error in vectors["errors"].values() if error["errno"] and "ack" in error
    ):
        with pytest.raises(OSError, match="Errno") as caught:
            netlink.read_ack(bytes.fromhex(error["ack"]))
        assert (caught.value.errno, caught.value.strerror) == (error["errno"], error["text"])


def test_recorded_capabilities(vectors):
    dump = [netlink.decode(bytes.fromhex(part)) for part in vectors["capabilities"]["dump"]]
    assert messages.decode_wiphy(dump) == messages.Wiphy(name="phy0", ranging=LIMITS, responds=True)
    found = messages.decode_regulatory(dump)
    assert (found.self_managed, found.rules[2412].most_power_dbm) == (False, 20)
    flags = [(rule.listen_only, rule.radar) for rule in map(found.rules.get, (2412, 5180, 5260))]
    assert flags == [(False, False), (True, False), (True, True)]
    assert found.rules[5885].disabled
