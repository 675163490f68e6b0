"""Runs inside the virtual machine. It only observes; test_kernel.py judges what it saw."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import traceback
from dataclasses import asdict
from pathlib import Path
from unittest import mock

import medium as air

from ftm_drivers import FtmError, Peer, RadioSettings, SessionRequest, open_device
from ftm_drivers.intel.interface import describe
from ftm_drivers.locks import Claim

OUT = Path("/run/out")
PLAIN = SessionRequest(frames=8)
FULL = SessionRequest(frames=20, bursts=4, burst_duration_us=8000, retries=5, asap=False)
RIG = """
[devices.initiator]
driver = "nl80211"
interface = "wlan0"
[devices.responder]
driver = "hostapd"
interface = "wlan1"
[path]
fixed_loss_db = 70
cables = [{length_m = 10, velocity_factor = 1}]
"""
CAMPAIGN = "sessions = 3\nsweep = {channel = [1, 6], frames = 8, bursts = 2, tx_power_dbm = 15}"


def peer(fate=0x0A, channel=1):
    return Peer(mac=f"02:00:00:00:aa:{fate:02x}", channel=channel)


def card(**settings):
    return open_device("nl80211", interface="wlan0", busy_wait_s=0, **settings)


def outcome(action):
    try:
        return action()
    except FtmError as error:
        return {
            "error": type(error).__name__,
            "kind": getattr(error, "kind", None),
            "text": str(error),
        }


def ranged(radio, *arguments):
    return outcome(lambda: asdict(radio.measure(*arguments)))


def link(state):
    subprocess.run(["busybox", "ip", "link", "set", "wlan0", state], check=True)


def hostapds():
    return subprocess.run(["busybox", "pidof", "hostapd"], capture_output=True).stdout.split()


def parameters():
    with card() as radio:
        for channel, width in ((6, 20), (1, 40), (11, 40), (40, 40), (44, 80), (52, 160)):
            radio.tune(RadioSettings(bandwidth_mhz=width))
            result = ranged(radio, peer(channel=channel), FULL)
    return {"requests": medium.requests[-6:], "last": result}


def several_peers():
    """Its traffic is also saved, as recorded bytes for the tests that need no kernel."""
    traffic = []

    class Recording(socket.socket):
        def send(self, data):
            traffic.append(["sent", data.hex()])
            return super().send(data)

        def recv(self, size):
            traffic.append(["received", (data := super().recv(size)).hex()])
            return data

    fates = (0x0A, air.NO_RESPONSE, air.BUSY, air.TIMEOUT, air.NEGATIVE)
    with card() as radio, mock.patch("socket.socket", Recording):
        results = radio.measure_peers([peer(fate) for fate in fates], FULL)
        outcome(lambda: radio.measure(peer(channel=177), PLAIN))
    (OUT / "traffic.json").write_text(json.dumps(traffic, indent=1) + "\n")
    return [asdict(result) for result in results]


def refusals():
    with card() as radio:
        return {
            "peer": ranged(radio, peer(air.REFUSED), PLAIN),
            "channel": ranged(radio, peer(channel=177), PLAIN),
            "bursts": ranged(radio, peer(), SessionRequest(frames=0, bursts=512)),
            "peers": outcome(lambda: radio.measure_peers([peer(n) for n in range(6)], PLAIN)),
        }


def instant_answers():
    medium.delay_s = 0
    with card() as radio:
        statuses = [radio.measure(peer(), PLAIN).status for _ in range(20)]
    medium.delay_s = 0.1
    return statuses


def silence():
    with card(timeout_s=0.2) as radio:
        return [ranged(radio, peer(air.SILENT), PLAIN), ranged(radio, peer(), PLAIN)]


def when_asked(action):
    """Call `action` in another thread, once the next request has reached the radio."""
    before = len(medium.requests)

    def wait():
        while len(medium.requests) == before:
            time.sleep(0.02)
        action()

    threading.Thread(target=wait, daemon=True).start()


def busy_card_and_cancel():
    seen = []
    # The rival stands for another tool, which knows nothing of our locks.
    with card(timeout_s=60) as radio, mock.patch.object(Claim, "acquire"), card() as rival:

        def interrupt():
            seen.append(ranged(rival, peer(), PLAIN))
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        when_asked(interrupt)
        try:
            radio.measure(peer(air.SILENT), PLAIN)
        except KeyboardInterrupt:
            seen.append(ranged(rival, peer(), PLAIN))
    return seen


def link_down():
    with card(timeout_s=2) as radio:
        when_asked(lambda: link("down"))
        seen = [ranged(radio, peer(air.SILENT), PLAIN), ranged(radio, peer(), PLAIN)]
        radio.recover()
        return [*seen, ranged(radio, peer(), PLAIN)]


def no_permission():
    with card() as radio:
        os.seteuid(65534)
        try:
            return ranged(radio, peer(), PLAIN)
        finally:
            os.seteuid(0)


def no_capability():
    return [
        outcome(lambda driver=driver, name=name: open_device(driver, interface=name).__enter__())
        for driver, name in (("nl80211", "wlan1"), ("nl80211", "wlan9"))
    ]


def real_iw():
    seen = {}
    for name, driver in (
        ("nl80211", card()),
        ("iw", open_device("iw", interface="wlan0", dialect="mainline", busy_wait_s=0)),
    ):
        with driver as radio:
            radio.tune(RadioSettings(bandwidth_mhz=80))
            fates = (0x0A, air.BUSY, air.NEGATIVE, air.CUT, air.RESTART)
            results = [ranged(radio, peer(fate, 44), FULL) for fate in fates]
            seen[name] = {"results": results, "request": medium.requests[-1]}
    with open_device("iw", interface="wlan1", dialect="mainline") as radio:
        seen["incapable"] = ranged(radio, peer(), PLAIN)
    return seen


def real_hostapd():
    phy = subprocess.check_output(["iw", "phy"], text=True)
    seen, ssid = {"iw_sees_responder": "ENABLE_FTM_RESPONDER" in phy}, 'x"\nchannel=11'
    with open_device("hostapd", interface="wlan1", ssid=ssid) as responder:
        seen["peer"] = asdict(responder.start(RadioSettings(channel=6, bandwidth_mhz=40)))
        seen["iw"] = subprocess.check_output(["iw", "dev", "wlan1", "info"], text=True)
        os.kill(int(hostapds()[0]), signal.SIGKILL)
        time.sleep(1)
        seen["killed"] = outcome(responder.verify)
        responder.recover()
        seen["refused"] = [
            outcome(lambda channel=channel: responder.check(RadioSettings(channel=channel)))
            for channel in (11, 36, 177)
        ]
        with mock.patch.object(responder, "check"):
            seen["forbidden"] = outcome(lambda: responder.start(RadioSettings(channel=36)))
        responder.start(RadioSettings(channel=1))
        seen["running"] = len(hostapds())
    return {**seen, "left": len(hostapds())}


def power():
    def iw(interface, *words):
        done = subprocess.run(["iw", "dev", interface, *words], capture_output=True, text=True)
        return done.stdout + done.stderr

    seen = {"fraction": iw("wlan0", "set", "txpower", "limit", "850"), "limits": []}
    iw("wlan0", "set", "txpower", "limit", "500")
    seen["without_channel"] = iw("wlan0", "info")
    iw("wlan0", "set", "txpower", "auto")
    with open_device("hostapd", interface="wlan1") as responder:
        for dbm in (7, 0, 25):
            radio = RadioSettings(tx_power_dbm=dbm)
            promised_dbm = responder.abilities(radio, PLAIN).most_power_dbm
            granted_dbm = responder.start(radio).granted.tx_power_dbm
            seen["limits"].append([promised_dbm, granted_dbm, iw("wlan1", "info")])
    return seen


def campaign():
    (OUT / "rig.toml").write_text(RIG)
    (OUT / "campaign.toml").write_text(CAMPAIGN)
    testbed, capture = Path(sys.executable).with_name("testbed"), Path("/run/tmp/capture.ftm")
    command = [testbed, "run", OUT / "campaign.toml", "--out", capture]
    done = subprocess.run(command, capture_output=True, text=True)
    if capture.exists():
        (OUT / "capture.ftm").write_bytes(capture.read_bytes())
    return {"status": done.returncode, "said": done.stderr, "left": len(hostapds())}


if __name__ == "__main__":
    medium, seen = air.Medium(), {"identity": asdict(describe("wlan0"))}
    for scenario in (
        *(parameters, several_peers, refusals, instant_answers, silence, busy_card_and_cancel),
        *(link_down, no_permission, no_capability, real_iw, real_hostapd, power, campaign),
    ):
        try:
            seen[scenario.__name__] = scenario()
        except Exception:
            seen[scenario.__name__] = traceback.format_exc()
    (OUT / "seen.json").write_text(json.dumps(seen, indent=1))
