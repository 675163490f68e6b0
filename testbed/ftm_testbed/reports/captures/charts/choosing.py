"""Choose the charts that some captures have data for, and put the most telling first."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ftm_sim.arrays import Floats, Integers
from ftm_testbed.analysis.summary.grouping import groups_of
from ftm_testbed.analysis.summary.overview import Summary
from ftm_testbed.analysis.summary.places import count_of
from ftm_testbed.analysis.summary.profile import Profile
from ftm_testbed.analysis.summary.terms import DISTANCE, POWER, TIME
from ftm_testbed.analysis.summary.totals import Totals
from ftm_testbed.capture.columns import floats, group_numbers
from ftm_testbed.capture.keys import POSITIONS, find_key, has_key
from ftm_testbed.capture.reader import session_of_frames
from ftm_testbed.reports.captures import names
from ftm_testbed.reports.captures.charts.cuts import (
    MOST_MARKS,
    Cut,
    Sides,
    cut_by_keys,
    cut_into_bands,
    cut_of,
)
from ftm_testbed.reports.captures.charts.frames import (
    averaging_figure,
    cdf_figure,
    histogram_figure,
    sessions_figure,
)
from ftm_testbed.reports.captures.charts.groups import error_figure, failure_figure, range_figure
from ftm_testbed.reports.captures.charts.site import map_figure
from ftm_testbed.reports.marks import COLOURS, MOST_SERIES, Figure

_MOST_KEYS = 8


def capture_figures(sides: Sides, asked: Sequence[str]) -> list[Figure]:
    """`asked` are the keys that the user named. Errors are drawn if any capture has them."""
    in_errors = any(one.totals.has_truth for one in sides.values())
    what, origin = "error" if in_errors else "range", ", ".join(sides) * (len(sides) == 1)
    found = _found_keys(sides)
    plan = map_figure(sides, origin) if in_errors else None
    cuts = list(_cuts(sides, asked, found, skipped=["position_m"] * bool(plan)))
    domain = _shared_domain(cuts, f"{what}_m")
    errors = [error_figure(cut, f"{what}_m", domain, origin) for cut in cuts]
    telling = {*asked, *(key for keys in found for key in keys)}
    leading = [one for cut, one in zip(cuts, errors, strict=True) if set(cut.keys) <= telling]
    errors = [one for cut, one in zip(cuts, errors, strict=True) if set(cut.keys) - telling]
    distance = [range_figure(cut, origin) for cut in cuts if cut.keys == [DISTANCE]]
    over_time = _time_cut(sides)
    figures = [
        *([*leading, *distance] if asked else [*distance, *leading]),
        plan,
        cdf_figure(*_curves(sides, asked), origin) if in_errors else None,
        *errors,
        _time_figure(sides, what, origin),
        *(failure_figure(cut, origin) for cut in [*cuts, *filter(None, [over_time])]),
        histogram_figure(sides, what, origin),
        sessions_figure(sides, what, origin),
        averaging_figure(sides, what, origin),
    ]
    own = {TIME: f"{what}-against-time", "position_m": "error-map"}
    first = [own[key] for key in asked if key in own]
    return _named_apart(sorted(filter(None, figures), key=lambda one: one.name not in first))


def summary_figures(found: Summary) -> list[Figure]:
    """Draw the groups as they are, or failing those the power levels."""
    side, keys, groups = f"{found.capture} ({found.source})", found.by, found.groups
    if not groups:
        keys, groups = [POWER], [vars(level) for level in found.levels]
    values = {key: len({group[key] for group in groups}) for key in keys}
    along, *others = sorted(keys, key=lambda key: (not names.unit(key), -values[key]))
    if values[along] == len(groups):
        others = []
    if len(groups) < 2 or len({tuple(one[key] for key in others) for one in groups}) > MOST_SERIES:
        return []
    cut = cut_of({side: groups}, [along, *others])
    figure = "error_m" if found.error_m else "range_m"
    charts = error_figure(cut, figure, None, side), failure_figure(cut, side)
    return [chart for chart in charts if chart]


def _found_keys(sides: Sides) -> list[tuple[str, ...]]:
    effects = [
        effect
        for profile in sides.values()
        for effect in (*profile.dependence.means, profile.dependence.place)
        if effect and (effect is not profile.dependence.place or len(effect.keys) == 1)
    ]
    return [one.keys for one in sorted(effects, key=lambda one: -one.share) if one.keys != (TIME,)]


def _cuts(
    sides: Sides, asked: Sequence[str], found: list[tuple[str, ...]], skipped: list[str]
) -> Iterator[Cut]:
    """What was asked for comes first, then what matters, and then all else that varies."""
    joint = [keys for keys in (tuple(asked), *found) if len(keys) > 1]
    joint = list(dict.fromkeys(filter(None, (_drawable(sides, keys) for keys in joint))))
    varying = [
        key
        for profile in sides.values()
        for key, values in profile.summary.varying.items()
        if values <= MOST_MARKS or (names.unit(key) and key not in POSITIONS)
    ]
    covered = {*skipped, *(key for keys in joint for key in keys)}
    others = dict.fromkeys([*(key for keys in found for key in keys), *varying])
    singles = [key for key in others if key not in covered][:_MOST_KEYS]
    alone = [key for key in asked if len(asked) == 1 or key not in covered - {*skipped}]
    for keys in dict.fromkeys([*zip(alone), *joint, *zip([*singles, DISTANCE, POWER])]):
        cut = _band_cut(sides, keys[0]) if keys in [(DISTANCE,), (POWER,)] else None
        if keys not in [(DISTANCE,), (POWER,), (TIME,)]:
            cut = cut_by_keys(sides, keys)
        if cut and (len({mark.x for mark in cut.marks} - {None}) > 1 or keys[0] in asked):
            yield cut


def _drawable(sides: Sides, keys: Sequence[str]) -> tuple[str, ...]:
    """Put a quantity along the axis, if the other keys then need no more colours than there are."""
    having = [one.capture for one in sides.values() if all(has_key(one.capture, k) for k in keys)]
    if not having:
        return ()
    values = {key: max(len(find_key(one, key).values.unique()) for one in having) for key in keys}
    for along in sorted(keys, key=lambda key: (not names.unit(key), -values[key])):
        others = [key for key in keys if key != along]
        few = values[along] <= MOST_MARKS and max(values[key] for key in others) <= MOST_SERIES
        if few and sum(len(groups_of(one, others).values) for one in having) <= MOST_SERIES:
            return along, *others
    return ()


def _band_cut(sides: Sides, key: str) -> Cut | None:
    numbers = {
        side: np.rint(one.seen.power_dbm) if key == POWER else floats(one.capture.sessions, key)
        for side, one in sides.items()
    }
    numbers = {side: x for side, x in numbers.items() if np.isfinite(x).any()}
    return cut_into_bands(sides, key, numbers) if numbers else None


def _shared_domain(cuts: list[Cut], figure: str) -> list[float] | None:
    """With one scale for all the groups, what matters most also looks the largest."""
    ends = [
        round(moments.mean + sign * (moments.std or 0), 4)
        for cut in cuts
        for mark in cut.marks
        if mark.x is not None and (moments := mark.group[figure])
        for sign in (-1, 1)
    ]
    ends += [0.0] * (figure == "error_m")
    return [min(ends), max(ends)] if len(set(ends)) > 1 else None


def _time_cut(sides: Sides, totals: dict[str, Totals] | None = None) -> Cut | None:
    """The parts of a merged capture each have their own clock, so it has no common time."""
    numbers = {}
    for side, profile in sides.items():
        start_s = floats(profile.capture.sessions, TIME)
        if len(np.unique(start_s[np.isfinite(start_s)])) > 1 and not profile.seen.run.any():
            numbers[side] = start_s - np.nanmin(start_s)
    if not numbers:
        return None
    cut = cut_into_bands(sides, TIME, numbers, totals)
    note = "The place or the settings changed with time too, so a change need not be drift."
    if totals:
        note = "A residual is the error less the mean at its place and settings, and shows drift."
    elif all(count_of(_points(sides[side])) == 1 for side in numbers):
        note = ""
    title = "time since the first session (s)"
    return replace(cut, axis_title=title, note=f"{cut.note} {note}".strip())


def _time_figure(sides: Sides, what: str, origin: str) -> Figure | None:
    """Where a campaign comes back to its points, their own means would hide any drift."""
    points = {side: _points(one) for side, one in sides.items()}
    revisited = all(
        np.count_nonzero(np.diff(point)) >= 2 * count_of(point) - 1 and what == "error"
        for point in points.values()
    )
    totals = {side: _less_points(one, points[side]) for side, one in sides.items() if revisited}
    cut = _time_cut(sides, totals)
    return error_figure(cut, f"{what}_m", None, origin, residual=revisited) if cut else None


def _points(profile: Profile) -> Integers:
    return group_numbers([profile.capture.sessions["point"], profile.seen.place])


def _less_points(profile: Profile, point: Integers) -> Totals:
    errors = profile.totals.error_m
    means_m = errors.merged(point, count_of(point)).mean
    return replace(profile.totals, error_m=errors.less(means_m[point]))


def _curves(sides: Sides, asked: Sequence[str]) -> tuple[dict[str, Floats], str]:
    """One capture also has a curve for each of its groups, if they are few."""
    curves = {
        side: one.values_m if one.totals.has_truth else np.zeros(0) for side, one in sides.items()
    }
    profile = next(iter(sides.values()))
    keys = list(asked) or profile.summary.by[:1]
    if len(sides) > 1 or not keys or len(profile.summary.groups) > 20 * len(COLOURS):
        return curves, "capture"
    groups = groups_of(profile.capture, keys)
    if not 1 < len(groups.values) < len(COLOURS):
        return curves, "capture"
    part = profile if groups.capture.frames is profile.capture.frames else Profile(groups.capture)
    of_frame = groups.of_session[session_of_frames(groups.capture)]
    own = {
        ", ".join(map(names.cell, values.values())): part.values_m[of_frame == number]
        for number, values in enumerate(groups.values)
    }
    whole = "all together" if "all" in own else "all"
    return own | {whole: profile.values_m}, ", ".join(map(names.axis_title, groups.keys))


def _named_apart(figures: list[Figure]) -> list[Figure]:
    """Two labels may differ only in what a file's name leaves out."""
    apart: dict[str, Figure] = {}
    for figure in figures:
        name = figure.name
        while name in apart:
            name += "-2"
        apart[name] = replace(figure, name=name)
    return list(apart.values())
