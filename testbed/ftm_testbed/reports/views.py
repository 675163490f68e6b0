"""Campaigns and the demo as lines and tables, for the terminal and the page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ftm_testbed.phrases import count, duration, source_label
from ftm_testbed.reports.models.views import model
from ftm_testbed.reports.tables import TextTable, View, constants_line, labelled

if TYPE_CHECKING:
    from ftm_testbed.campaign.preview import Preview
    from ftm_testbed.campaign.runner import RunResult
    from ftm_testbed.loop import DemoResult

_MOST_POINTS_SHOWN = 200
_POINT_COLUMNS = {
    "point": "point",
    "path": "path",
    "position m": "position_m",
    "true distance m": "true_distance_m",
    "channel": "channel",
    "MHz": "bandwidth_mhz",
    "frames": "frames_requested",
    "burst period ms": "burst_period_ms",
    "bursts": "bursts",
    "burst duration us": "burst_duration_us",
    "retries": "retries",
    "asap": "asap",
    "TX dBm": "tx_power_dbm",
    "loss dB": "loss_db",
    "second tap dB": "second_tap_db",
    "target dBm": "target_dbm",
    "attenuation dB": "attenuation_db",
    "RX dBm": "expected_rssi_dbm",
}


def _setting(value: str | float | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:z.2f}".rstrip("0").rstrip(".")
    return "-" if value is None else str(value)


def preview(plan: Preview) -> View:
    most, first = "at most " * plan.stops_early, plan.points[0]
    yield f"{plan.name or 'Campaign'}: {source_label(plan.source)}"
    yield (
        f"{most}{count(plan.sessions, 'session')} at {count(len(plan.points), 'point')}, "
        f"{plan.order} (seed {plan.seed})"
    ).capitalize()
    yield f"Expected duration on hardware: {most}{duration(plan.duration_s)}"
    yield from labelled("warning", plan.warnings)
    # What is constant is judged on all points, since not all of them may be shown.
    varying = {
        title: key
        for title, key in _POINT_COLUMNS.items()
        if any(point[key] != first[key] for point in plan.points)
    }
    constants = [
        (title, _setting(first[key]))
        for title, key in _POINT_COLUMNS.items()
        if title not in (*varying, "point")
    ]
    yield "\n" + constants_line("At every point" if varying else "The point", constants)
    shown = plan.points[:_MOST_POINTS_SHOWN]
    if varying:
        rows = [[_setting(point[key]) for key in varying.values()] for point in shown]
        yield TextTable(list(varying), rows, left=("path", "position m"), kept=tuple(varying))
    if len(shown) < len(plan.points):
        yield f"... and {len(plan.points) - len(shown):,} more points; --json lists them all."
    searched = "; the attenuation is a first guess" * (first["target_dbm"] is not None)
    yield f"Link budget: RX = TX - loss - attenuation{searched}"


def run_result(result: RunResult) -> View:
    yield f"{result.capture} is complete; {source_label(result.source)}"
    yield (
        f"{count(result.frames, 'frame')} in {count(result.sessions, 'session')}, "
        f"{result.failed_sessions:,} of them failed"
    )
    yield from labelled("warning", result.warnings)


def demo(result: DemoResult) -> View:
    yield f"{result.comparison.headline}."
    yield result.comparison.summary
    yield (
        "A is half of the sessions of an emulated rig, and is not a measurement. B simulates them "
        "with a model of the other half. The mirror uses this model of all the sessions.\n"
    )
    yield from model(result.model)
    *data, report = result.files
    yield f"\nWrote {', '.join(map(str, data))}."
    yield f"Open {report} to see the comparison."
