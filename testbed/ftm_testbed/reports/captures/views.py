"""A capture's summary as lines and tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ftm_testbed.phrases import number, source_label, tally
from ftm_testbed.reports.tables import TextTable, View, labelled

if TYPE_CHECKING:
    from ftm_testbed.analysis.summary.overview import Moments, Summary

_MOST_POINTS_SHOWN = 200


def _moments(moments: Moments | None, spec: str, unit: str = "") -> str:
    if moments is None:
        return "-"
    return f"{moments.mean:{spec}} ± {number(moments.std, spec.replace('+', ''))} {unit}".rstrip()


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
    yield from labelled("warning", found.warnings)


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
    yield from labelled("warning", found.warnings)
