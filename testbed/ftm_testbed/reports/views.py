"""Campaigns, studies and the demo as lines and tables, for the terminal and the page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ftm_testbed.phrases import count, duration, source_label
from ftm_testbed.reports.models.views import model
from ftm_testbed.reports.study_tables import study_tables
from ftm_testbed.reports.tables import TextTable, View, labelled

if TYPE_CHECKING:
    from ftm_sim.studies.setting import Study
    from ftm_testbed.campaign.preview import Preview
    from ftm_testbed.campaign.runner import RunResult
    from ftm_testbed.loop import DemoResult

_MOST_POINTS_SHOWN = 200
_POINT_COLUMNS = {
    "point": "point",
    "path": "path",
    "position": "position_m",
    "true m": "true_distance_m",
    "channel": "channel",
    "MHz": "bandwidth_mhz",
    "frames": "frames_requested",
    "period ms": "burst_period_ms",
    "bursts": "bursts",
    "burst us": "burst_duration_us",
    "retries": "retries",
    "asap": "asap",
    "TX dBm": "tx_power_dbm",
    "loss dB": "loss_db",
    "2nd tap dB": "second_tap_db",
    "target dBm": "target_dbm",
    "attenuation dB": "attenuation_db",
    "RX dBm": "expected_rssi_dbm",
}


def preview(plan: Preview) -> View:
    yield f"{plan.name or 'Campaign'}: {source_label(plan.source)}"
    shown = plan.points[:_MOST_POINTS_SHOWN]
    columns = {
        title: key
        for title, key in _POINT_COLUMNS.items()
        if any(p[key] is not None for p in shown)
    }
    rows = [
        [
            p[key]
            if isinstance(p[key], str)
            else f"{round(p[key], 2):g}"
            if p[key] is not None
            else "-"
            for key in columns.values()
        ]
        for p in shown
    ]
    yield TextTable(list(columns), rows)
    if len(shown) < len(plan.points):
        yield f"... and {len(plan.points) - len(shown):,} more points; --json lists them all."
    searched = "; the attenuation is a first guess" * ("target dBm" in columns)
    yield f"Link budget: RX = TX - loss - attenuation{searched}"
    yield f"True RTT of point 0: {plan.true_rtt_ps:,.0f} ps"
    most = "at most " * plan.stops_early
    yield (
        f"{most}{count(plan.sessions, 'session')} at {count(len(plan.points), 'point')}, "
        f"{plan.order} (seed {plan.seed})"
    ).capitalize()
    yield f"Expected duration on hardware: {most}{duration(plan.duration_s)}"
    yield from labelled("warning", plan.warnings)


def run_result(result: RunResult) -> View:
    yield (
        f"{result.capture} is complete: {count(result.frames, 'frame')} in "
        f"{count(result.sessions, 'session')}, {result.failed_sessions:,} of them failed; "
        f"{source_label(result.source)}"
    )
    yield from labelled("warning", result.warnings)


def study(result: Study) -> View:
    manner = ", as published" * result.as_published
    name = result.name or result.study
    yield f"{name}: simulated with the model {result.model!r}{manner}, seed {result.seed}"
    for caption, table in study_tables(result.study, result.rows):
        yield from filter(None, [caption, table])
    yield from labelled("note", result.notes)


def demo(result: DemoResult) -> View:
    yield from model(result.model)
    yield "\nA is the emulated capture, and B its mirror, simulated with that model."
    yield result.comparison.summary
    yield f"\nWrote {', '.join(map(str, result.files[:-1]))}. Open {result.files[-1]}"
