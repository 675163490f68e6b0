"""What each result looks like in a terminal."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from ftm_testbed.phrases import count, duration, number, source_label, tally
from ftm_testbed.report.tables import TextTable, comparison_table, model_table

if TYPE_CHECKING:
    from ftm_drivers.esp32.probe import Port
    from ftm_sim.errors.model import ErrorModel
    from ftm_testbed.analysis.comparison import Comparison
    from ftm_testbed.analysis.summary import Moments, Summary
    from ftm_testbed.boards import Flashed
    from ftm_testbed.campaign.preview import Preview
    from ftm_testbed.campaign.runner import RunResult
    from ftm_testbed.loop import DemoResult

View = Iterator[str | TextTable]
_MOST_POINTS_SHOWN = 200
_POINT_COLUMNS = {
    "point": "point",
    "channel": "channel",
    "MHz": "bandwidth_mhz",
    "frames": "frames_requested",
    "period ms": "burst_period_ms",
    "bursts": "bursts",
    "burst us": "burst_duration_us",
    "retries": "retries",
    "asap": "asap",
    "TX dBm": "tx_power_dbm",
    "attenuation dB": "attenuation_db",
    "RX dBm": "expected_rssi_dbm",
}


def _labelled(label: str, lines: Iterable[str]) -> Iterator[str]:
    return (f"{label}: {line}" for line in lines)


def _moments(moments: Moments | None, spec: str, unit: str = "") -> str:
    if moments is None:
        return "-"
    return f"{moments.mean:{spec}} ± {number(moments.std, spec.replace('+', ''))} {unit}".rstrip()


def preview(plan: Preview) -> View:
    yield f"{plan.name or 'Campaign'}: {source_label(plan.source)}"
    shown = plan.points[:_MOST_POINTS_SHOWN]
    columns = {title: key for title, key in _POINT_COLUMNS.items() if shown[0][key] is not None}
    yield TextTable(
        list(columns), [[f"{point[key]:g}" for key in columns.values()] for point in shown]
    )
    if len(shown) < len(plan.points):
        yield f"... and {len(plan.points) - len(shown):,} more points; --json lists them all."
    yield (
        f"Link budget: RX = TX - {plan.fixed_loss_db:g} dB fixed - {plan.cable_loss_db:g} dB cable "
        "- attenuation"
    )
    yield f"True RTT: {plan.true_rtt_ps:,.0f} ps, which reads as {plan.true_distance_m:.3f} m"
    passes = "one pass" if plan.repeats == 1 else f"{plan.repeats:,} passes"
    yield (
        f"{count(plan.sessions, 'session')} at {count(len(plan.points), 'point')}, in {passes}, "
        f"{plan.order} (seed {plan.seed})"
    )
    yield f"Expected duration on hardware: {duration(plan.duration_s)}"
    yield from _labelled("warning", plan.warnings)


def run_result(result: RunResult) -> View:
    yield (
        f"{result.capture} is complete: {count(result.frames, 'frame')} in "
        f"{count(result.sessions, 'session')}, {result.failed_sessions:,} of them failed; "
        f"{source_label(result.source)}"
    )
    yield from _labelled("warning", result.warnings)


def _overview(found: Summary) -> View:
    yield f"{found.capture}: {found.name}" if found.name else found.capture
    yield f"  source    {source_label(found.source)}{'' if found.complete else ', INCOMPLETE'}"
    reasons = f" ({tally(found.failures)})" if found.failures else ""
    yield f"  sessions  {found.sessions:,}, {found.failed_sessions:,} failed{reasons}"
    yield f"  frames    {found.frames:,}"
    steps = f", in steps of {found.step_ps:g} ps" if found.step_ps else ""
    yield f"  RTT       {_moments(found.rtt_ps, ',.1f', 'ps')}{steps}"
    yield f"  error     {_moments(found.error_m, '+.3f', 'm')}"
    yield f"  RSSI      {_moments(found.rssi_dbm, '.1f', 'dBm')}"


def brief_summary(found: Summary) -> View:
    yield from _overview(found)
    yield from _labelled("warning", found.warnings)


def summary(found: Summary) -> View:
    yield from _overview(found)
    for name, device in found.devices.items():
        parts = (device["model"], device["serial"], device["firmware"])
        yield f"  device    {name}: {', '.join(filter(None, parts))}"
    if found.events:
        yield f"  events    {tally(found.events)}"
    if len(found.levels) > 1:
        rows = [
            [
                f"{level.rssi_dbm:.1f}",
                number(level.bandwidth_mhz, "d"),
                *(f"{n:,}" for n in (level.sessions, level.failed_sessions, level.frames)),
                _moments(level.rtt_ps, ",.0f"),
                _moments(level.error_m, "+.2f"),
            ]
            for level in found.levels
        ]
        yield TextTable(["dBm", "MHz", "sessions", "failed", "frames", "RTT ps", "error m"], rows)
    yield from _labelled("warning", found.warnings)


def model(fitted: ErrorModel) -> View:
    yield f"Error model {fitted.name!r}; source: {source_label(fitted.source)}"
    columns = ("dBm", "MHz", "frames", "failed", "mean ps", "std ps", "family", "p")
    yield model_table(fitted).only(*columns)
    yield "Errors of the RTT, with 95 % intervals. A small p means that the family fits poorly."
    yield from _labelled("note", fitted.notes)


def comparison(result: Comparison) -> View:
    yield f"A: {result.a_name}, {source_label(result.a_source)}"
    yield f"B: {result.b_name}, {source_label(result.b_source)}"
    table = comparison_table(result)
    yield table.only("level", "failed", "bias m", "mean m", "std m", "W m (floor)", "verdict")
    yield table.only("level", "5 % m", "median m", "95 % m", "KS (floor)")
    yield "Pairs are A / B. W is the Wasserstein distance; the floor is A against itself."
    yield from _labelled("note", result.notes)
    yield f"\n{result.summary}"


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


def demo(result: DemoResult) -> View:
    yield from model(result.model)
    yield "\nA is the emulated capture, and B its mirror, simulated with that model."
    yield result.comparison.summary
    yield f"\nWrote {', '.join(map(str, result.files[:-1]))}. Open {result.files[-1]}"
