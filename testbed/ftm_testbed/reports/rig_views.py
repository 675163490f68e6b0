"""What the results of surveying and flashing a rig look like, as lines and tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.phrases import count, source_label
from ftm_testbed.reports.tables import TextTable, View

if TYPE_CHECKING:
    from ftm_drivers.esp32.probe import Port
    from ftm_testbed.rig.boards import Built, Flashed
    from ftm_testbed.rig.calibration_file import Calibration
    from ftm_testbed.surveys.checking import RigCheck
    from ftm_testbed.surveys.live_range import RangeResult


def ports(found: dict[str, list[Port]]) -> View:
    if not found["ports"]:
        yield "No USB serial port was found. Plug a board in with a data cable, or name a port."
        return
    rows = [
        [port.port, port.usb_location or "-", port.driver or "-", port.mac or "-", port.status]
        for port in found["ports"]
    ]
    headers = ["port", "usb_location", "driver", "mac", "what answers"]
    yield TextTable(headers, rows, left=tuple(headers))


def flashed(done: dict[str, list[Flashed]]) -> View:
    for board in done["boards"]:
        yield (
            f"{board.port}: {board.chip} {board.mac}, {board.written_bytes:,} bytes written and "
            f"verified; {board.running or 'not asked what it runs'}"
        )


def ranged(result: RangeResult) -> View:
    rate = "" if result.rate_hz is None else f", {result.rate_hz:.2f} a second"
    yield (
        f"{count(result.sessions, 'session')}{rate}, {result.failed_sessions:,} of them failed; "
        f"{source_label(result.source)}"
    )
    if result.range_m is not None:
        true_m = result.true_distance_m
        truth = "" if true_m is None else f"; the true distance is {true_m:.2f} m"
        std_m = result.range_m.std
        spread = "" if std_m is None else f", with a spread of {std_m:.2f} m"
        yield f"  distance  {result.range_m.mean:.2f} m{spread}{truth}"
    if result.rssi_dbm is not None:
        yield f"  RSSI      {result.rssi_dbm.mean:.1f} dBm"
    yield from (f"warning: {warning}" for warning in result.warnings)


def built(done: dict[str, list[Built]]) -> View:
    for one in done["builds"]:
        crystal = f", {one.crystal_mhz} MHz crystal" if one.crystal_mhz else ""
        yield f"{one.chip}, {one.console.upper()} console{crystal}: {one.build_dir}"
    yield "Write one with `testbed flash --port PORT --build-dir DIR`."


def rig_check(result: RigCheck) -> View:
    for finding in result.findings:
        mark = "FAILED" if not finding.ok else "ok" if finding.tested else "--"
        yield f"{mark:<6}  {finding.subject}: {finding.detail}"
    yield from (f"warning: {warning}" for warning in result.warnings)
    verdict = "The rig is fit to use" if result.ok else "The rig needs attention"
    yield f"{verdict}; {source_label(result.source)}"


def calibration(result: Calibration) -> View:
    yield f"Calibration; source: {source_label(result.source)}"
    rows = [
        [
            f"{entry.channel}",
            f"{entry.bandwidth_mhz}",
            path.path or "-",
            f"{path.rssi_dbm:.1f}",
            f"{path.loss_db:.1f} ({path.excess_db:+.1f})",
            f"{path.offset_ps.value:+,.0f} ± {path.offset_ps.high - path.offset_ps.value:,.0f}",
            f"{path.offset_ps.value * METRES_PER_RTT_PS:+.2f}",
        ]
        for entry in result.entries
        for path in entry.paths
    ]
    headers = ["channel", "MHz", "path", "at dBm", "loss dB (over budget)", "offset ps", "offset m"]
    yield TextTable(headers, rows, left=("path",))
    yield from (f"warning: {note}" for note in result.notes)
    yield 'It applies once the rig file names it, at its top: calibration = "FILE"'
