"""Stand-ins for hostapd and iw, which drivers start through relay.py."""

import json
import os
import socket
import sys
from collections.abc import Iterator
from pathlib import Path

from ftm_drivers.session import Frame, RadioSettings
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.bench.emulated.intel_card import RADAR_CHANNELS, IntelCard, Report, Request
from ftm_sim.bench.emulated.nl80211 import CODES
from ftm_sim.channel.cable import frequency_mhz

# What hostapd 2.10 prints on a channel where it may not start.
_REFUSAL = """\
Frequency {mhz} (primary) not allowed for AP mode, flags: {flags}
Primary frequency not allowed
{name}: IEEE 802.11 Configured channel ({channel}) or frequency ({mhz}) (secondary_channel=0) \
not found from the channel list of the current mode (2) IEEE 802.11a
{name}: IEEE 802.11 Hardware does not support configured channel
Could not select hw_mode and channel. (-3)
{name}: interface state UNINITIALIZED->DISABLED
{name}: AP-DISABLED
{name}: Unable to setup interface.
{name}: interface state DISABLED->DISABLED
{name}: AP-DISABLED
{name}: CTRL-EVENT-TERMINATING
hostapd_free_hapd_data: Interface {name} wasn't started
nl80211: deinit ifname={name} disabled_11b_rates=0
"""
_STATUS_NAMES = {0: "SUCCESS", 2: "TIMEOUT", 3: "FAILURE"}
_REASON_NAMES = {0: "UNSPECIFIED", 1: "NO_RESPONSE", 6: "PEER_BUSY"}
_LEGACY_STATUSES = {"ok": 0, "timeout": 3, "no_response": 4, "rejected": 5}


def relay_command(address: str) -> list[str]:
    return [sys.executable, "-I", "-S", str(Path(__file__).with_name("relay.py")), address]


def hostapd(card: IntelCard, peer: socket.socket) -> None:
    """Respond as the configuration says, until the program is stopped."""
    _, text = json.loads(peer.recv(65536))
    keys = dict(line.split("=", 1) for line in text.splitlines())
    width_mhz = 80 * int(keys.get("vht_oper_chwidth", 0)) or (40 if "ht_capab" in keys else 20)
    channel = int(keys["channel"])
    if channel > 14:
        flags = "0x97b NO-IR RADAR" if channel in RADAR_CHANNELS else "0x853 NO-IR"
        words = {"name": keys["interface"], "channel": channel, "mhz": frequency_mhz(channel)}
        peer.sendall(_REFUSAL.format(flags=flags, **words).encode())
        return
    if keys.get("ftm_responder") != "1" or keys["hw_mode"] != "g":
        peer.sendall(b"Could not select hw_mode and channel. (-3)\n")
        return
    with card.responding(RadioSettings(channel=channel, bandwidth_mhz=width_mhz)):
        peer.sendall(f"{keys['interface']}: AP-ENABLED \n".encode())
        peer.recv(1)


def iw(card: IntelCard, dialect: str, peer: socket.socket) -> None:
    arguments, text = json.loads(peer.recv(65536))
    try:
        lines = _iw_command(card, dialect, arguments, text)
    except OSError as refusal:
        lines = [f"command failed: {os.strerror(refusal.errno or 0)} (-{refusal.errno})"]
    for line in lines:
        peer.sendall(f"{line}\n".encode())


def _iw_command(card: IntelCard, dialect: str, arguments: list[str], text: str) -> list[str]:
    match arguments:
        case ["--version"]:
            return ["iw version emulated"]
        case ["dev", name, "info"]:
            return [f"Interface {name}", f"\taddr {card.mac}"]
        case ["dev", _, "set", "txpower", _, *level]:
            card.limit_power(int(level[0]) if level else None)
        case ["dev", _, "measurement", "ftm_request", _]:
            return list(_ftm_request(card, dialect, text.split()))
    return []


def _ftm_request(card: IntelCard, dialect: str, words: list[str]) -> Iterator[str]:
    mac, options = words[0], dict(word.split("=") for word in words if "=" in word)
    count = "spb" if dialect == "legacy" else "ftms_per_burst"
    if {"spb", "ftms_per_burst"} & set(options) - {count}:
        yield "Unknown parameter"
    elif options["bw"] != "20" and "cf1" not in options:
        yield "command failed: Invalid argument (-22)"
    else:
        mhz, width, exponent, frames, period = (
            int(options.get(key, 0)) for key in ("cf", "bw", "bursts_exp", count, "burst_period")
        )
        if dialect == "legacy":
            # The legacy kernel's defaults, which its iw leaves alone.
            request = Request(mac, mhz, width, exponent, frames or 2, period, timeout_s=0.9)
            yield from _legacy(mac, card.range(request))
        else:
            yield from _mainline(
                mac, card.range(Request(mac, mhz, width, exponent, frames, period))
            )


def _legacy(mac: str, reports: list[Report]) -> Iterator[str]:
    """The form that also prints variances and RSSI. The kernel passes on one entry for a target."""
    if reports[-1].outcome == "restart":
        yield "phy #0: FTM result! Status: 3\nFailed to measure, status: 3"
        return
    row = reports[0].row or Frame()
    rtt_ps, variance = row.device_rtt_ps or 0, round(row.rtt_variance_ps2 or 0)
    yield f"phy #0: FTM result! Status: {2 if reports[-1].outcome == 'timeout' else 0}"
    yield (
        f"Target: {mac}, status: {_LEGACY_STATUSES[reports[0].outcome]}, "
        f"rtt: {rtt_ps} (±{variance}) psec, "
        f"distance: {int(rtt_ps * METRES_PER_RTT_PS * 100)} (±0) cm, "
        f"rssi: {row.rssi_dbm or 0:.0f} dBm"
    )


def _mainline(mac: str, reports: list[Report]) -> Iterator[str]:
    for report in reports:
        (status, reason), row = CODES[report.outcome], report.row or Frame()
        final = " (final)" if report.outcome == "restart" else ""
        yield "wdev 0x1 (phy #0): Peer measurements (cookie 1):"
        yield f"  Peer {mac}: status={status} ({_STATUS_NAMES[status]}) @1{final}"
        if reason is not None:
            yield f"    FTM failed: {_REASON_NAMES[reason]} ({reason})"
            continue
        yield f"    FTM\n      RSSI_AVG: {round(row.rssi_dbm or 0) % 2**32}"
        yield f"      RTT_AVG: {row.device_rtt_ps or 0}"
        yield f"      RTT_VARIANCE: {round(row.rtt_variance_ps2 or 0)}"
    yield "wdev 0x1 (phy #0): peer measurement complete"
