"""Charts of single frames: how their errors are spread, how they follow each other, and average."""

from collections.abc import Mapping

import altair as alt
import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_testbed.analysis.summary.accuracy import absolute_quantiles_m
from ftm_testbed.analysis.summary.profile import Profile
from ftm_testbed.capture.reader import session_of_frames
from ftm_testbed.phrases import number
from ftm_testbed.reports.captures.charts.cuts import Sides, having, with_sides
from ftm_testbed.reports.marks import (
    CHART_SIZE,
    QUIET,
    Figure,
    Records,
    chart_of,
    colour_if_several,
    signed,
    tips_of,
    with_tips,
)
from ftm_testbed.reports.tables import TextTable
from ftm_testbed.reports.traces import LONGEST_TRACE, Trace, traces_chart

_PER_CENTS = range(100)
_LISTED = (50, 75, 90, 95, 99)
_BINS = 50
_SHORTEST_SERIES = 4


def cdf_figure(errors_m: Mapping[str, Floats], legend: str, origin: str) -> Figure | None:
    """`errors_m` has the frames' errors for each curve."""
    records: Records = []
    rows = []
    for name, own_m in errors_m.items():
        if sizes_m := absolute_quantiles_m(own_m, [share / 100 for share in _PER_CENTS]):
            frames = np.count_nonzero(np.isfinite(own_m))
            rows.append([name, f"{frames:,}", *(f"{sizes_m[share]:.2f}" for share in _LISTED)])
            records += [
                {"capture": name, "x": round(size_m, 4), "share": share}
                | {"tip": f"{name}\n{share} % of frames are within {size_m:.2f} m"}
                for share, size_m in zip(_PER_CENTS, sizes_m, strict=True)
            ]
    if not rows:
        return None
    encoding = {
        "x": alt.X("x:Q", title="absolute error (m)"),
        "y": alt.Y(
            "share:Q", title="frames within that error (%)", scale=alt.Scale(domain=[0, 100])
        ),
        "color": colour_if_several([row[0] for row in rows], legend, list(errors_m)),
    }
    lines = chart_of(records).mark_line(**QUIET).encode(order="share:Q", **encoding)
    marked = [one for one in records if one["share"] in (10, 25, *_LISTED)]
    dots = with_tips(chart_of(marked)).mark_circle(size=36, opacity=1).encode(**encoding)
    headers = [legend, "frames", *(f"{share} % within m" for share in _LISTED)]
    return Figure(
        "error-cdf",
        "How large the errors are",
        "The cumulative distribution (CDF) of the absolute error of single frames, up to 99 %.",
        signed((lines + dots).properties(**CHART_SIZE), origin),
        TextTable(headers, rows, left=(legend,)),
    )


def histogram_figure(sides: Sides, what: str, origin: str) -> Figure | None:
    drawn = having(sides, what)
    known_m = {name: one.values_m[np.isfinite(one.values_m)] for name, one in drawn.items()}
    if not (known_m := {name: own_m for name, own_m in known_m.items() if own_m.size > 1}):
        return None
    edges_m = _edges_m(known_m, max(one.summary.step_ps or 0 for one in sides.values()))
    records = [
        {"capture": name, "x": round(low_m, 4), "end": round(high_m, 4), "share": round(share, 3)}
        | {"tip": f"{name}\n{share:.1f} % of frames from {low_m:.2f} to {high_m:.2f} m"}
        for name, own_m in known_m.items()
        for low_m, high_m, share in zip(
            edges_m[:-1].tolist(),
            edges_m[1:].tolist(),
            (np.histogram(own_m, edges_m)[0] * 100 / own_m.size).tolist(),
            strict=True,
        )
        if share
    ]
    bars = with_tips(chart_of(records)).mark_rect(opacity=0.75 if len(known_m) == 1 else 0.45)
    chart = bars.encode(
        x=alt.X("x:Q", title=f"{what} (m)", scale=alt.Scale(zero=False)),
        x2="end:Q",
        y=alt.Y("share:Q", title="frames (%)"),
        y2=alt.datum(0),
        color=colour_if_several(list(known_m), among=list(sides)),
    )
    rows = [
        [name, f"{own_m.size:,}"]
        + [f"{value:.2f}" for value in (own_m.mean(), own_m.std(ddof=1), own_m.min())]
        + [f"{value:.2f}" for value in (np.median(own_m), own_m.max())]
        for name, own_m in known_m.items()
    ]
    headers = ["capture", "frames", "mean m", "std m", "least m", "median m", "greatest m"]
    return Figure(
        f"{what}-distribution",
        f"Distribution of the {what}",
        "The share of frames in each bin, without up to 0.5 % at either end.",
        signed(chart.properties(**CHART_SIZE | {"height": 200}), origin),
        TextTable(headers, rows, left=("capture",)),
    )


def _edges_m(values_m: Mapping[str, Floats], step_ps: float) -> Floats:
    """Bins hold a whole number of the radio's steps, and so do not show them as a comb."""
    low_m = min(np.quantile(own_m, 0.005, method="lower") for own_m in values_m.values())
    high_m = max(np.quantile(own_m, 0.995, method="higher") for own_m in values_m.values())
    step_m = step_ps * METRES_PER_RTT_PS or 0.001
    bins = min(_BINS, max(5, round(2 * max(map(len, values_m.values())) ** 0.5)))
    width_m = max(np.ceil((high_m - low_m) / bins / step_m), 1) * step_m
    on_grid_m = next(iter(values_m.values()))[0]
    first_m = on_grid_m + (np.floor((low_m - on_grid_m) / step_m + 1e-3) - 0.5) * step_m
    return np.asarray(first_m + width_m * np.arange((high_m - first_m) // width_m + 2))


def sessions_figure(sides: Sides, what: str, origin: str) -> Figure | None:
    each = max(6 // len(sides), 2)
    traces = [
        Trace(side, f"{list(sides).index(side) + 1}: " * (len(sides) > 1) + name, own_m)
        for side, profile in list(having(sides, what).items())[:6]
        for name, own_m in _some_series(profile, each)
    ]
    if not traces:
        return None
    unit = "row" if all(one.places.single_rows for one in sides.values()) else "frame"
    spec, table = traces_chart(traces, list(sides), unit, what, origin)
    series = "runs of rows at one place" if unit == "row" else "sessions"
    return Figure(
        "sessions",
        f"Single {'places, row by row' if unit == 'row' else 'sessions, frame by frame'}",
        f"These {series} are taken evenly from all, in the order of their mean {what}. Up to "
        f"{LONGEST_TRACE} {unit}s of each are drawn.",
        spec,
        with_sides(table, [trace.side for trace in traces]) if len(sides) > 1 else table,
    )


def _some_series(profile: Profile, most: int) -> list[tuple[str, Floats]]:
    series = profile.places.series
    tally = profile.tally_m.merged(series, int(series.max(initial=-1)) + 1)
    long = np.flatnonzero(tally.count >= _SHORTEST_SERIES)
    ranked = long[np.argsort(tally.mean[long], kind="stable")]
    most = min(most, len(ranked))
    of_frame = series[session_of_frames(profile.capture)]
    found = []
    for chosen in ranked[((np.arange(most) + 0.5) * len(ranked) / max(most, 1)).astype(int)]:
        own_m = profile.values_m[of_frame == chosen]
        first = profile.capture.sessions["session"][int(np.argmax(series == chosen))]
        name = f"{'from ' * profile.places.single_rows}session {first}"
        found.append((name, own_m[np.isfinite(own_m)][:LONGEST_TRACE]))
    return found


def averaging_figure(sides: Sides, what: str, origin: str) -> Figure | None:
    """Without a true distance, it is the scatter of the means about their session's."""
    figure, title = ("rms_m", "RMS error") if what == "error" else ("scatter_m", "scatter")
    points = [
        (side, one)
        for side, profile in having(sides, what).items()
        for one in profile.averaging
        if getattr(one, figure) is not None
    ]
    if len(points) < 2:
        return None
    unit = "rows" if all(one.places.single_rows for one in sides.values()) else "frames"
    rows = [
        [f"{one.frames}", f"{one.means:,}", f"{one.rms_m:.2f}", number(one.scatter_m, ".2f")]
        for _, one in points
    ]
    table = TextTable([f"{unit} averaged", "means", "RMS error m", "scatter m"], rows)
    table = table if what == "error" else table.columns([0, 1, 3])
    table = with_sides(table, [side for side, _ in points]) if len(sides) > 1 else table
    firsts = {side: getattr(one, figure) for side, one in reversed(points)}
    records = [
        {"capture": side, "x": one.frames, "value": round(getattr(one, figure), 4), "tip": tip}
        | {"ideal": round(firsts[side] / one.frames**0.5, 4)}
        for (side, one), tip in zip(points, tips_of(table), strict=True)
    ]
    sizes = sorted({one.frames for _, one in points})
    scale = alt.Scale(type="log", base=2, padding=12, nice=False)
    base = chart_of(records).encode(
        x=alt.X("x:Q", title=f"{unit} averaged", scale=scale, axis=alt.Axis(values=sizes)),
        y=alt.Y("value:Q", title=f"{title} (m)"),
        color=colour_if_several(list(firsts)[::-1], among=list(sides)),
    )
    ideal = base.mark_line(strokeDash=[4, 3], strokeWidth=1, **QUIET)
    chart = alt.layer(
        ideal.encode(y=alt.Y("ideal:Q", title=f"{title} (m)")),
        base.mark_line(**QUIET),
        with_tips(base).mark_circle(size=60, opacity=1),
    )
    series = "place" if unit == "rows" else "session"
    return Figure(
        "averaging",
        f"{'Error' if what == 'error' else 'Scatter'} against {unit} averaged",
        f"The {title} of means of consecutive {unit}. The dashed line is what independent, "
        f"unbiased {unit} would give. The scatter is that of the means within a {series}. Every "
        f"point rests on the {series}s that are long enough for the last one.",
        signed(chart.properties(**CHART_SIZE | {"height": 220}), origin),
        table,
    )
