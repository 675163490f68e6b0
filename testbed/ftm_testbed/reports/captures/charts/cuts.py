"""Captures cut along one axis, by keys or into bands, ready for a chart and for its table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ftm_sim.arrays import Floats
from ftm_testbed.analysis.summary.grouping import Breakdown, break_down
from ftm_testbed.analysis.summary.profile import Profile
from ftm_testbed.analysis.summary.totals import Totals
from ftm_testbed.capture.columns import floats, group_means
from ftm_testbed.capture.keys import find_key, has_key
from ftm_testbed.reports.captures import names
from ftm_testbed.reports.captures.views import groups_table
from ftm_testbed.reports.tables import TextTable

#: The captures of a report, each under the name that its legends show.
Sides = Mapping[str, Profile]
MOST_MARKS = 40
_MOST_BANDS = 24
_SIDE = "recording"


@dataclass(frozen=True, kw_only=True)
class Mark:
    """One group of one capture. `group` is as `info` gives it, and `x` its place on the axis."""

    side: str
    group: dict[str, Any]
    x: float | str | None


@dataclass(frozen=True, kw_only=True)
class Cut:
    """The first of the `keys` is along the axis, and any others have a colour for each value."""

    keys: list[str]
    axis_title: str
    marks: list[Mark]
    #: The names of all the report's captures.
    sides: list[str]
    #: The axis is a quantity, and not a list of names.
    scaled: bool
    note: str = ""

    @property
    def several(self) -> bool:
        return len(self.sides) > 1

    def series(self, mark: Mark) -> str:
        own = (names.cell(mark.group[key]) for key in self.keys[1:])
        return ", ".join([mark.side] * (self.several or len(self.keys) == 1) + [*own])

    @property
    def legend_title(self) -> str:
        own = map(names.axis_title, self.keys[1:])
        return ", ".join(["capture"] * (self.several or len(self.keys) == 1) + [*own])

    def table(self) -> TextTable:
        table = groups_table(self.keys, [mark.group for mark in self.marks])
        return with_sides(table, [mark.side for mark in self.marks]) if self.several else table


def having(sides: Sides, what: str) -> Sides:
    """Return the captures whose values are errors, or those whose values are ranges."""
    return {name: one for name, one in sides.items() if one.totals.has_truth == (what == "error")}


def with_sides(table: TextTable, sides: Sequence[str]) -> TextTable:
    """Begin each row with the name of its capture."""
    heading = _SIDE if "capture" in table.headers else "capture"
    return replace(
        table,
        headers=[heading, *table.headers],
        rows=[[side, *row] for side, row in zip(sides, table.rows, strict=True)],
        left=(heading, *table.left),
        keys=(heading, *table.keys),
    )


def cut_by_keys(sides: Sides, keys: Sequence[str]) -> Cut:
    """A number with many values is cut into bands. Of many names, the commonest are kept."""
    having = {n: one for n, one in sides.items() if all(has_key(one.capture, k) for k in keys)}
    if len(keys) == 1 and (numbers := _many_numbers(having, keys[0])):
        return cut_into_bands(sides, keys[0], numbers)
    groups = {}
    for side, profile in having.items():
        found = break_down(profile.capture, profile.totals, keys)
        # A label may go by another name in another capture.
        values = [dict(zip(keys, own.values(), strict=True)) for own in found.values]
        groups[side] = replace(found, values=values).records()
    return cut_of({side: groups.get(side, []) for side in sides}, keys)


def cut_of(groups: Mapping[str, list[dict[str, Any]]], keys: Sequence[str]) -> Cut:
    """`groups` are those of each capture, as `info` gives them."""
    marks = [Mark(side=side, group=one, x=one[keys[0]]) for side in groups for one in groups[side]]
    sessions: dict[Any, int] = {}
    for mark in marks:
        sessions[mark.x] = sessions.get(mark.x, 0) + mark.group["sessions"]
    shown = set(sorted(sessions, key=lambda x: -sessions[x])[:MOST_MARKS])
    scaled = bool(names.unit(keys[0])) and not any(isinstance(x, str) for x in shown)
    return Cut(
        keys=list(keys),
        axis_title=names.axis_title(keys[0]),
        marks=[
            mark if scaled else replace(mark, x=names.cell(mark.x))
            for mark in marks
            if mark.x in shown
        ],
        sides=list(groups),
        scaled=scaled,
        note=f"Only the {MOST_MARKS} commonest values are shown." * (len(shown) < len(sessions)),
    )


def cut_into_bands(
    sides: Sides,
    key: str,
    numbers: Mapping[str, Floats],
    totals: Mapping[str, Totals] | None = None,
) -> Cut:
    """`numbers` has each session's value. All captures share the bands; few values need none."""
    every = np.concatenate([x[np.isfinite(x)] for x in numbers.values()])
    distinct = np.unique(every)
    width = 0.0 if len(distinct) <= _MOST_BANDS else _band_width(every)
    whole = width >= 1 and bool((distinct % 1 == 0).all())
    marks = []
    for side, x in numbers.items():
        starts = np.floor(np.round(x / width, 9)) * width if width else x
        starts, band = np.unique(starts, return_inverse=True)
        sessions = (totals or {}).get(side, sides[side].totals)
        values = [{key: _band_name(start, width, whole)} for start in starts.tolist()]
        found = Breakdown(keys=[key], values=values, totals=sessions.merged(band, len(starts)))
        # A mark stands at the mean of the frames that it sums up, if it has any.
        weights = sessions.range_m.count
        middles = group_means(x * weights, band, len(starts))
        middles /= np.maximum(group_means(weights, band, len(starts)), 1e-300)
        middles = np.where(
            found.totals.range_m.count > 0, middles, group_means(x, band, len(starts))
        )
        marks += [
            Mark(side=side, group=group, x=round(middle, 4) if np.isfinite(middle) else None)
            for group, middle in zip(found.records(), middles.tolist(), strict=True)
        ]
    unit = f" {names.unit(key)}".replace("dBm", "dB").rstrip()
    return Cut(
        keys=[key],
        axis_title=names.axis_title(key),
        marks=marks,
        sides=list(sides),
        scaled=True,
        note=f"Sessions are grouped in bands of {width:g}{unit}." * (width > whole),
    )


def _many_numbers(sides: Sides, key: str) -> dict[str, Floats]:
    found = {side: find_key(profile.capture, key) for side, profile in sides.items()}
    if all(len(one.values.unique()) <= MOST_MARKS for one in found.values()):
        return {}
    if key == "channel" or any(one.of_frames for one in found.values()):
        return {}
    try:
        return {side: floats(pa.table({"x": one.values}), "x") for side, one in found.items()}
    except pa.ArrowInvalid:  # It is text.
        return {}


def _band_width(values: Floats) -> float:
    """Return the least of 1, 2 or 5 times a power of ten that gives few enough bands."""
    least = float(np.ptp(values)) / _MOST_BANDS
    power = 10.0 ** np.floor(np.log10(least))
    return float(next(step * power for step in (1, 2, 5, 10) if step * power >= least))


def _band_name(start: float, width: float, whole: bool) -> float | str | None:
    if not np.isfinite(start):
        return None
    if width <= whole:
        return start
    return f"{start + 0.0:.12g} to {round(start + width - whole, 9):.12g}"
