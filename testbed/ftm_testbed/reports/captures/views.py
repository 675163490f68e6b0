"""A capture's summary as lines and tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.phrases import number, source_label, tally
from ftm_testbed.reports.captures import names
from ftm_testbed.reports.tables import TextTable, View, labelled

if TYPE_CHECKING:
    from ftm_testbed.analysis.summary.overview import Summary
    from ftm_testbed.analysis.summary.totals import Moments
    from ftm_testbed.reports.captures.result import Report

_MOST_GROUPS_SHOWN = 200
_MOST_KEYS_NAMED = 8
_SETS_POWER = ("attenuation_db", "target_dbm", "second_tap_db", "true_distance_m", "file")


def mean_and_std(moments: Moments | None, spec: str, unit: str = "") -> str:
    if moments is None:
        return "-"
    spread = "" if moments.std is None else f" ± {moments.std:{spec.replace('+', '')}}"
    return f"{moments.mean:{spec}}{spread} {unit}".rstrip()


def groups_table(keys: Sequence[str], groups: Sequence[Mapping[str, Any]]) -> TextTable:
    """The groups are as `info` gives them. They show their range where they have no error."""
    figures = {"rssi_dbm": ("RSSI dBm", ".1f")}
    if not all(group["error_m"] or not group["rtt_ps"] for group in groups):
        figures["range_m"] = "range m", ".2f"
    figures["error_m"] = "error m", "+z.2f"
    shown = [name for name in figures if name not in keys and any(one[name] for one in groups)]
    rows = [
        [
            *(names.cell(group[key]) for key in keys),
            *(f"{group[name]:,}" for name in ("sessions", "failed_sessions", "frames")),
            *(mean_and_std(group[name], figures[name][1]) for name in shown),
        ]
        for group in groups
    ]
    own = ["sessions", "failed", "frames", *(figures[name][0] for name in shown)]
    headings = [f"label.{one}" if one in own else one for one in map(names.heading, keys)]
    words = [
        heading
        for key, heading in zip(keys, headings, strict=True)
        if any(isinstance(group[key], str) for group in groups)
    ]
    kept = (*headings, "range m", "error m")
    return TextTable([*headings, *own], rows, tuple(words), keys=tuple(headings), kept=kept)


def conclusion(found: Summary) -> str | None:
    """Say how large the errors are."""
    if found.error_m is None:
        return None
    return (
        f"Half of the ranges are within {found.median_absolute_error_m:.2f} m of the truth, "
        f"and 90 % within {found.p90_absolute_error_m:.2f} m."
    )


def _overview(found: Summary) -> View:
    yield f"{found.capture}: {found.name}" if found.name else found.capture
    yield from filter(None, [conclusion(found)])
    yield f"  error     {mean_and_std(found.error_m, '+z.3f', 'm')}"
    steps = f", in steps of {found.step_ps * METRES_PER_RTT_PS:.3g} m" if found.step_ps else ""
    yield f"  range     {mean_and_std(found.range_m, ',.3f', 'm')}{steps}"
    if len(found.places) == 1 and found.places[0].true_distance_m is not None:
        yield f"  distance  {found.places[0].true_distance_m:.3f} m, true"
    yield f"  RSSI      {mean_and_std(found.rssi_dbm, '.1f', 'dBm')}"
    reasons = f" ({tally(found.failures)})" if found.failures else ""
    yield f"  sessions  {found.sessions:,}, {found.failed_sessions:,} failed{reasons}"
    yield f"  frames    {found.frames:,}"
    yield f"  source    {source_label(found.source)}{'' if found.complete else ', INCOMPLETE'}"
    unstated = "not stated, so taken for air (see import --over)"
    yield f"  over      {found.over or ('cable and air' if found._mixed else unstated)}"


def _groups(found: Summary) -> View:
    if found.groups:
        yield groups_table(found.by, found.groups[:_MOST_GROUPS_SHOWN])
    if (more := len(found.groups) - _MOST_GROUPS_SHOWN) > 0:
        yield f"... and {more:,} more groups; --json lists them all."
    others = [f"{key} ({n:,} values)" for key, n in found.varying.items() if key not in found.by]
    if others:
        listed = ", ".join(others[:_MOST_KEYS_NAMED]) + ", ..." * (len(others) > _MOST_KEYS_NAMED)
        yield f"{'Also varying' if found.by else 'Varying'}: {listed}; group with --by."


def _levels(found: Summary) -> View:
    """A table by a key that sets the power already shows each level."""
    if len(found.levels) < 2 or any(key in (*_SETS_POWER, "rssi_dbm") for key in found.by):
        return
    in_errors = found.error_m is not None
    rows = [
        [
            f"{level.rssi_dbm:.1f}",
            number(level.bandwidth_mhz, "d"),
            *(f"{n:,}" for n in (level.sessions, level.failed_sessions, level.frames)),
            mean_and_std(*((level.error_m, "+z.2f") if in_errors else (level.range_m, ".2f"))),
        ]
        for level in found.levels
    ]
    headers = ["RSSI dBm", "bandwidth MHz", "sessions", "failed", "frames"]
    yield TextTable([*headers, "error m" if in_errors else "range m"], rows)


def brief_summary(found: Summary) -> View:
    yield from _overview(found)
    yield from _groups(found)
    yield from labelled("warning", found.warnings)


def summary(found: Summary, levels: bool = True) -> View:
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
    yield from _groups(found)
    yield from _levels(found) if levels else ()
    yield from labelled("warning", found.warnings)


def report(found: Report, listings: bool = True) -> View:
    yield found.about or found.title
    yield found.headline
    yield from found.answer
    if found._overview is not None:
        yield found._overview
    for finding in found.findings:
        yield f"\n{finding.name}: {finding.headline}"
        yield from finding.answer
    if listings and found.summaries and not found.findings:
        yield from (listing.table for listing in found._listings[:1])
    yield from labelled("warning", found.warnings)
