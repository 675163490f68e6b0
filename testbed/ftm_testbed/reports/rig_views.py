"""What the results of surveying and flashing a rig look like, as lines and tables."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.phrases import count, source_label
from ftm_testbed.reports.tables import View, labelled, table_of

if TYPE_CHECKING:
    from ftm_drivers.esp32.probe import Port
    from ftm_sim.models.error_model import Estimate
    from ftm_testbed.rig.boards import Built, Flashed
    from ftm_testbed.rig.calibration_file import Calibration
    from ftm_testbed.surveys.checking import RigCheck
    from ftm_testbed.surveys.live_range import RangeResult


def ports(found: dict[str, list[Port]]) -> View:
    if not found["ports"]:
        yield "No USB serial port was found. Plug a board in with a data cable, or name a port."
        return
    usable = sum(port.driver is not None for port in found["ports"])
    yield f"{count(usable, 'board')} ready to use, on {count(len(found['ports']), 'port')}"
    for port in found["ports"]:
        yield f"\n{port.port}: {port.status}"
        # These are keys of a rig file, and a table would have to break them to fit.
        keys = {"driver": port.driver, "mac": port.mac, "usb_location": port.usb_location}
        yield from (f'  {key} = "{value}"' for key, value in keys.items() if value)


def flashed(done: dict[str, list[Flashed]]) -> View:
    for board in done["boards"]:
        yield f"{board.port}: {board.written_bytes:,} bytes written and verified"
        yield f"  board    {board.chip} {board.mac}"
        yield f"  running  {board.running or 'not asked'}"


def ranged(result: RangeResult) -> View:
    found, true_m = result.range_m, result.true_distance_m
    if found is None:
        yield "No distance was measured."
    else:
        truth = (
            ""
            if true_m is None
            else f", {found.mean - true_m:+z.2f} m from the true {true_m:.2f} m"
        )
        yield f"The mean distance is {found.mean:.2f} m{truth}."
        if found.std is not None:
            yield f"  spread    {found.std:.2f} m between frames"
    if result.rssi_dbm is not None:
        yield f"  RSSI      {result.rssi_dbm.mean:.1f} dBm"
    rate = "" if result.rate_hz is None else f", {result.rate_hz:.2f} a second"
    yield f"  sessions  {result.sessions:,}{rate}, {result.failed_sessions:,} of them failed"
    yield f"  source    {source_label(result.source)}"
    yield from labelled("warning", result.warnings)


def built(done: dict[str, list[Built]]) -> View:
    for one in done["builds"]:
        crystal = f", {one.crystal_mhz} MHz crystal" if one.crystal_mhz else ""
        yield f"{one.chip}, {one.console.upper()} console{crystal}: {one.build_dir}"
    yield "Write one with `testbed flash --port PORT --build-dir DIR`."


def rig_check(result: RigCheck) -> View:
    verdict = "The rig is fit to use" if result.ok else "The rig needs attention"
    yield f"{verdict}; {source_label(result.source)}"
    marks = ["FAILED" if not one.ok else "ok" if one.tested else "--" for one in result.findings]
    untested = marks.count("--")
    unknown = f", and {untested} (--) cannot be made on this rig" if untested else ""
    yield f"Of {count(len(marks), 'check')}, {marks.count('FAILED') or 'none'} failed{unknown}.\n"
    failed_first = sorted(zip(marks, result.findings, strict=True), key=lambda pair: pair[1].ok)
    for mark, finding in failed_first:
        yield f"{mark:<6}  {finding.subject}: {finding.detail}"
    yield from labelled("warning", result.warnings)


def _offset_m(offset_ps: Estimate) -> str:
    half_m = (offset_ps.high - offset_ps.low) / 2 * METRES_PER_RTT_PS
    return f"{offset_ps.value * METRES_PER_RTT_PS:+z.3f} ± {half_m:.3f}"


def calibration(result: Calibration) -> View:
    offsets_m = [entry.offset_ps.value * METRES_PER_RTT_PS for entry in result.entries]
    offset = (
        _offset_m(result.entries[0].offset_ps)
        if len(offsets_m) == 1
        else f"{min(offsets_m):+z.3f} to {max(offsets_m):+z.3f}"
    )
    yield f"The radios' zero offset is {offset} m; {source_label(result.source)}"
    records = [
        {
            "channel": f"{entry.channel}",
            "MHz": f"{entry.bandwidth_mhz}",
            "path": path.path or "-",
            "RSSI dBm": f"{path.rssi_dbm:.1f}",
            "loss dB": f"{path.loss_db:.1f}",
            "over budget dB": f"{path.excess_db:+z.1f}",
            "offset m": _offset_m(path.offset_ps),
        }
        for entry in result.entries
        for path in entry.paths
    ]
    yield replace(table_of(records, "path"), keys=("channel", "MHz", "path"), kept=("offset m",))
    yield "Offsets have their 95 % intervals."
    yield from labelled("warning", result.notes)
    yield 'It applies once the rig file names it, at its top: calibration = "FILE"'
