"""What each result looks like, as lines and tables. The terminal and the page both show these."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from ftm_testbed.phrases import count, duration, number, source_label, tally
from ftm_testbed.report.study_tables import study_tables
from ftm_testbed.report.tables import (
    TextTable,
    classifier_line,
    comparison_table,
    model_table,
    parts_table,
    sessions_table,
)

if TYPE_CHECKING:
    from ftm_sim.models.error_model import ErrorModel
    from ftm_sim.studies.setting import Study
    from ftm_testbed.analysis.compare.result import Comparison
    from ftm_testbed.analysis.correct.applying import Corrected
    from ftm_testbed.analysis.correct.learning import Correction
    from ftm_testbed.analysis.summary.overview import Moments, Summary
    from ftm_testbed.campaign.preview import Preview
    from ftm_testbed.campaign.runner import RunResult
    from ftm_testbed.loop import DemoResult

View = Iterator[str | TextTable]
_MOST_POINTS_SHOWN = 200
_MOST_ROWS_SHOWN = 20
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


def _labelled(label: str, lines: Iterable[str]) -> Iterator[str]:
    return (f"{label}: {line}" for line in lines)


def _moments(moments: Moments | None, spec: str, unit: str = "") -> str:
    if moments is None:
        return "-"
    return f"{moments.mean:{spec}} ± {number(moments.std, spec.replace('+', ''))} {unit}".rstrip()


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
    yield f"  over      {found.over or 'not stated, so taken for air (see import --over)'}"
    reasons = f" ({tally(found.failures)})" if found.failures else ""
    yield f"  sessions  {found.sessions:,}, {found.failed_sessions:,} failed{reasons}"
    yield f"  frames    {found.frames:,}"
    steps = f", in steps of {found.step_ps:g} ps" if found.step_ps else ""
    yield f"  RTT       {_moments(found.rtt_ps, ',.1f', 'ps')}{steps}"
    yield f"  error     {_moments(found.error_m, '+.3f', 'm')}"
    yield f"  RSSI      {_moments(found.rssi_dbm, '.1f', 'dBm')}"


def brief_summary(found: Summary) -> View:
    yield from _overview(found)
    yield from _places(found)
    yield from _labelled("warning", found.warnings)


def _places(found: Summary) -> View:
    if len(found.places) == 1 and found.places[0].true_distance_m is not None:
        yield f"  distance  {found.places[0].true_distance_m:.3f} m, true"
    elif len(found.places) > 1:
        rows = [
            [
                place.label or place.path or "-",
                number(place.second_tap_db, "g"),
                number(place.true_distance_m, ".3f"),
                f"{place.sessions:,}",
                f"{place.failed_sessions:,}",
                _moments(place.rssi_dbm, ".1f"),
                _moments(place.error_m, "+.2f"),
            ]
            for place in found.places[:_MOST_POINTS_SHOWN]
        ]
        headers = ["where", "2nd tap dB", "true m", "sessions", "failed", "RSSI dBm", "error m"]
        used = [title for n, title in enumerate(headers) if any(row[n] != "-" for row in rows)]
        yield TextTable(headers, rows, left=("where",)).only(*used)


def summary(found: Summary) -> View:
    yield from _overview(found)
    for name, device in found.devices.items():
        parts = (device["model"], device["serial"], device["firmware"])
        yield f"  device    {name}: {', '.join(filter(None, parts))}"
    if found.events:
        yield f"  events    {tally(found.events)}"
    if (drift := found.drift) is not None:
        yield (
            f"  drift     {drift.span_m:.2f} m between {drift.visits} visits to the reference, "
            f"{'more than' if drift.significant else 'within'} chance"
        )
    yield from _places(found)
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
    over = f"; over {fitted.over}" if fitted.over else ""
    yield f"Error model {fitted.name!r}; source: {source_label(fitted.source)}{over}"
    columns = ("dBm", "MHz", "frames", "failed", "mean ps", "std ps", "family", "p")
    yield model_table(fitted).only(*columns)
    yield "Errors of the RTT, with 95 % intervals. A small p means that the family fits poorly."
    yield from map(parts_table, fitted.structure)
    if fitted.recorded:
        yield f"It plays back {count(len(fitted.recorded), 'recorded session')}."
    yield from _labelled("note", fitted.notes)


def comparison(result: Comparison) -> View:
    yield f"A: {result.a_name}, {source_label(result.a_source)}"
    yield f"B: {result.b_name}, {source_label(result.b_source)}"
    table = comparison_table(result)
    yield table.only("level", "failed", "bias m", "mean m", "std m", "W m (floor)", "verdict")
    yield table.only("level", "5 % m", "median m", "95 % m", "KS (floor)")
    yield "Pairs are A / B. W is the Wasserstein distance; the floor is A against itself."
    yield from filter(None, [sessions_table(result)])
    yield classifier_line(result)
    yield from _labelled("note", result.notes)
    yield f"\n{result.summary}"


def correction(learnt: Correction) -> View:
    checked = learnt.validation
    yield f"Correction {learnt.name!r}; source: {source_label(learnt.source)}"
    rows = [[name, f"{error_m:.2f}"] for name, error_m in checked.by_statistic_m.items()]
    yield TextTable(["statistic", "corrected error m"], rows, left=("statistic",))
    parts = ["a curve of RSSI" if learnt.bias_ps.rssi_dbm else "an offset"]
    parts += [f"an offset by {kind}" for kind in learnt.offsets_ps]
    yield f"It takes each session's {learnt.statistic}, less {' and '.join(parts)}."
    yield (
        f"Mean absolute error of {count(checked.sessions, 'session')}: {checked.before_m:.2f} m as "
        f"measured, {checked.after_m:.2f} m corrected, with {checked.held_out}s held out in "
        f"{checked.folds} folds."
    )
    yield from _labelled("note", learnt.notes)


def corrected(result: Corrected) -> View:
    yield f"{result.capture}: {count(len(result.rows), 'session')} corrected"
    keys = ["session", "rssi_dbm", "measured_m", "corrected_m", "true_distance_m"]
    rows = [
        [number(row[key], "d" if key == "session" else ".2f") for key in keys]
        for row in result.rows[:_MOST_ROWS_SHOWN]
    ]
    yield TextTable(keys, rows)
    if len(result.rows) > len(rows):
        yield f"... and {len(result.rows) - len(rows):,} more; --out or --json gives them all."
    if result.before_m is not None:
        yield (
            f"Mean absolute error: {result.before_m:.2f} m as measured, "
            f"{result.after_m:.2f} m corrected."
        )
    yield f"Cross-validated on the data that it was learnt from: {result.expected_m:.2f} m."
    yield from _labelled("note", result.notes)


def study(result: Study) -> View:
    manner = ", as published" * result.as_published
    name = result.name or result.study
    yield f"{name}: simulated with the model {result.model!r}{manner}, seed {result.seed}"
    for caption, table in study_tables(result.study, result.rows):
        yield from filter(None, [caption, table])
    yield from _labelled("note", result.notes)


def demo(result: DemoResult) -> View:
    yield from model(result.model)
    yield "\nA is the emulated capture, and B its mirror, simulated with that model."
    yield result.comparison.summary
    yield f"\nWrote {', '.join(map(str, result.files[:-1]))}. Open {result.files[-1]}"
