"""Stand-ins for hostapd and iw, which drivers start through relay.py."""

import json
import socket
import sys
from collections.abc import Iterator
from pathlib import Path

from ftm_drivers.session import Frame, RadioSettings
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.emulated.intel_card import IntelCard


def relay_command(address: str) -> list[str]:
    return [sys.executable, "-I", "-S", str(Path(__file__).with_name("relay.py")), address]


def hostapd(card: IntelCard, peer: socket.socket) -> None:
    """Respond as the configuration says, until the program is stopped."""
    _, text = json.loads(peer.recv(65536))
    keys = dict(line.split("=", 1) for line in text.splitlines())
    width_mhz = 80 * int(keys.get("vht_oper_chwidth", 0)) or (40 if "ht_capab" in keys else 20)
    if keys.get("ftm_responder") != "1" or (keys["hw_mode"] == "a") != (int(keys["channel"]) > 14):
        peer.sendall(b"Could not select hw_mode and channel. (-3)\n")
        return
    with card.responding(RadioSettings(channel=int(keys["channel"]), bandwidth_mhz=width_mhz)):
        peer.sendall(f"{keys['interface']}: AP-ENABLED \n".encode())
        peer.recv(1)


def iw(card: IntelCard, dialect: str, peer: socket.socket) -> None:
    arguments, text = json.loads(peer.recv(65536))
    match arguments:
        case ["--version"]:
            lines = ["iw version emulated"]
        case ["dev", name, "info"]:
            lines = [f"Interface {name}", f"\taddr {card.mac}"]
        case ["dev", _, "measurement", "ftm_request", _]:
            lines = list(_ftm_request(card, dialect, text.split()))
        case _:
            lines = []
    for line in lines:
        peer.sendall(f"{line}\n".encode())


def _ftm_request(card: IntelCard, dialect: str, words: list[str]) -> Iterator[str]:
    mac, options = words[0], dict(word.split("=") for word in words if "=" in word)
    count = "spb" if dialect == "legacy" else "ftms_per_burst"
    if {"spb", "ftms_per_burst"} & set(options) - {count}:
        yield "Unknown parameter"
    elif options["bw"] != "20" and "cf1" not in options:
        yield "command failed: Invalid argument (-22)"
    else:
        numbers = (
            int(options.get(key, 0)) for key in ("cf", "bw", "bursts_exp", count, "burst_period")
        )
        rows = card.range(mac, *numbers)
        yield from _legacy(mac, rows) if dialect == "legacy" else _mainline(mac, rows)


def _legacy(mac: str, rows: list[Frame]) -> Iterator[str]:
    """The form that also prints variances and RSSI."""
    for row in rows or [Frame(device_rtt_ps=0, rssi_dbm=0)]:
        rtt_ps, variance = row.device_rtt_ps or 0, round(row.rtt_variance_ps2 or 0)
        yield "phy #0: FTM result! Status: 0"
        yield (
            f"Target: {mac}, status: {0 if rows else 4}, rtt: {rtt_ps} (±{variance}) psec, "
            f"distance: {int(rtt_ps * METRES_PER_RTT_PS * 100)} (±0) cm, "
            f"rssi: {row.rssi_dbm:.0f} dBm"
        )


def _mainline(mac: str, rows: list[Frame]) -> Iterator[str]:
    heading = "wdev 0x1 (phy #0): Peer measurements (cookie 1):"
    for row in rows:
        yield f"{heading}\n  Peer {mac}: status=0 (SUCCESS) @1 tsf=0\n    FTM"
        yield f"      RSSI_AVG: {round(row.rssi_dbm or 0) % 2**32}"
        yield f"      RTT_AVG: {row.device_rtt_ps}"
        yield f"      RTT_VARIANCE: {round(row.rtt_variance_ps2 or 0)}"
    if not rows:
        yield f"{heading}\n  Peer {mac}: status=3 (FAILURE) @1 tsf=0"
        yield "    FTM failed: NO_RESPONSE (1)"
    yield "wdev 0x1 (phy #0): peer measurement complete"
