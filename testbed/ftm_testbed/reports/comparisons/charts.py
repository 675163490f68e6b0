"""A comparison's charts, as Vega-Lite specifications."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import altair as alt
import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.analysis.compare.result import Comparison, Row, Side
from ftm_testbed.analysis.statistics.cells import Cells, binned
from ftm_testbed.phrases import number
from ftm_testbed.reports.comparisons.views import LEVEL, breakdowns, rms_name
from ftm_testbed.reports.marks import (
    Figure,
    Records,
    chart_of,
    colour,
    histograms,
    lines_with_dots,
    means_in_a_band,
    power_base,
    styled,
    with_tips,
)

_MOST_PANELS, _MOST_ROWS = 8, 60
_SHARES = np.linspace(0.01, 0.99, 50)
_AGREEMENTS = {"within": "#1a7f4b", "undecided": "#777777", "beyond": "#b3261e"}
_FREE = alt.Scale(zero=False)
_BARS = "Points are means and bars their 95 % intervals."


def comparison_figures(comparison: Comparison) -> list[Figure]:
    """Return the figures that this comparison has data for."""
    what, parts = comparison.quantity.capitalize(), dict(breakdowns(comparison))
    groups = [(key, rows) for key, rows in parts.items() if key != LEVEL]
    some = " An even choice of the levels is shown." * (len(comparison.levels) > _MOST_PANELS)
    charts = [
        *(
            (
                "by-" + ("-".join(filter(str.isidentifier, rows[0].keys))[:60] or f"key-{n + 1}"),
                f"{what} by {key}",
                f"{_BARS} On the right is the distance between A and B, with its 95 % bounds; the "
                "grey tick is the noise floor."
                + f" The {_MOST_ROWS} groups that are furthest apart are shown."
                * (len(rows) > _MOST_ROWS),
                _by_group(comparison, key, rows),
            )
            for n, (key, rows) in enumerate(groups)
        ),
        (
            "error-against-power",
            f"{what} against received power",
            f"{_BARS} Bands hold the middle 90 % of frames.",
            _against_power(comparison),
        ),
        (
            "distributions",
            "Distributions, level by level",
            f"The share of frames in each bin, without the outer 0.2 % at either end.{some}",
            _distributions(comparison),
        ),
        (
            "qq",
            "Q-Q plots",
            "Quantiles from 1 to 99 %. Equal distributions lie on the line; an offset is a "
            "difference in bias, another slope one in spread, a bend one in shape.",
            _qq(comparison),
        ),
        (
            "sessions",
            "Within sessions",
            "How alike a session's frames are, and so how little averaging them gains. The scatter "
            "is that of a mean of frames about its own session's mean.",
            _within_sessions(comparison),
        ),
        (
            "failures",
            "Failed sessions",
            "The share of sessions that gave no range.",
            _failures(comparison),
        ),
    ]
    others = (
        Figure(name, title, caption, styled(chart))
        for name, title, caption, chart in charts
        if chart is not None
    )
    return [*filter(None, [overview_figure(comparison)]), *others]


def overview_figure(comparison: Comparison) -> Figure | None:
    if not (panels := _panels([comparison.overall])):
        return None
    [(_, *both)], names, title = panels, _names(comparison), f"{comparison.quantity} (m)"
    curves = [
        {"capture": name, "x": x, "share": share, "tip": f"{name}\n{share:.0%} below {x:.2f} m"}
        for name, cells in zip(names, both, strict=True)
        for x, share in zip(_quantiles_m(cells), _SHARES.tolist(), strict=True)
    ]
    base = with_tips(chart_of(curves)).encode(
        x=alt.X("x:Q", title=title, scale=_FREE),
        y=alt.Y("share:Q", title="share of frames below", axis=alt.Axis(format="%")),
        color=colour(names),
    )
    bins = histograms(chart_of(binned(dict(zip(names, both, strict=True)))), names, title)
    cumulative = base.mark_line(strokeWidth=1.5) + base.mark_circle(size=10, opacity=1)
    chart = alt.hconcat(*(one.properties(width=480, height=240) for one in (bins, cumulative)))
    caption = (
        "On the left is the share of frames in each bin, and on the right the share below each "
        "value. The area between the two curves on the right is the Wasserstein distance."
    )
    return Figure("overall", "All frames", caption, styled(chart.resolve_scale(x="shared")))


def distances_chart(records: Records, title: str | None, tolerance_m: float) -> Any:
    """Each record has its `row`'s name, `apart`, `low`, `high`, `floor` and `agreement`."""
    for one in records:
        ends = (number(one[name], ".2f") for name in ("apart", "low", "high", "floor"))
        one["tip"] = "{}: {}\n{} m apart ({} to {}); the floor is {} m".format(
            one["row"], one["agreement"], *ends
        )
    axis = alt.Axis(title=title, labels=title is not None, ticks=title is not None)
    base = with_tips(chart_of(records)).encode(
        y=alt.Y("row:N", sort=[one["row"] for one in records], axis=axis)
    )
    scale = alt.Scale(domain=list(_AGREEMENTS), range=list(_AGREEMENTS.values()))
    judged = base.encode(color=alt.Color("agreement:N", scale=scale, title="agreement"))

    def x(name: str) -> alt.X:
        return alt.X(f"{name}:Q", title=f"apart (m); the dashed tolerance is {tolerance_m:g} m")

    limit = chart_of([{"tolerance": tolerance_m}]).mark_rule(strokeDash=[5, 4], color="#222")
    return alt.layer(
        limit.encode(x=x("tolerance")),
        base.mark_tick(color="#aaa", thickness=2).encode(x=x("floor")),
        judged.mark_rule(strokeWidth=2).encode(x=x("low"), x2="high:Q"),
        judged.mark_circle(size=60, opacity=1).encode(x=x("apart")),
    )


def _names(comparison: Comparison) -> list[str]:
    return [
        f"A: {comparison.a_name} ({comparison.a_source})",
        f"B: {comparison.b_name} ({comparison.b_source})",
    ]


def _records(comparison: Comparison, rows: list[Row], known: str) -> Iterator[dict[str, Any]]:
    for row in rows:
        for name, side in zip(_names(comparison), (row.a, row.b), strict=True):
            if getattr(side, known) is None:
                continue
            low, high = (side.sessions >= 5 and side.bias_interval_m) or (None, None)
            yield {
                "capture": name,
                "row": row.label,
                "bandwidth": f"{row.bandwidth_mhz or '?'} MHz",
                "rssi": row.rssi_dbm,
                "mean": side.bias_m,
                "low": low,
                "high": high,
                "bottom": side.q05_m,
                "top": side.q95_m,
                "failed": side.failure_rate,
                "tip": f"{name}\n{row.label}: {_figures(side)}",
            }


def _figures(side: Side) -> str:
    return (
        f"mean {number(side.bias_m, 'z.2f')} m, std {number(side.std_m, '.2f')} m\n"
        f"{side.sessions:,} sessions, {side.failed_sessions:,} failed"
    )


def _by_group(comparison: Comparison, key: str, rows: list[Row]) -> Any:
    furthest = sorted(rows, key=lambda row: -(row.apart_m.value if row.apart_m else 0))
    shown = {row.label for row in furthest[:_MOST_ROWS]}
    rows = [row for row in rows if row.label in shown]
    if not (records := list(_records(comparison, rows, "bias_m"))):
        return None
    title, height = f"mean {comparison.quantity} (m)", 24 * len(rows)
    base = with_tips(chart_of(records)).encode(
        y=alt.Y("row:N", title=key, scale=alt.Scale(domain=[row.label for row in rows])),
        yOffset="capture:N",
        color=colour(_names(comparison)),
    )
    bars = base.mark_rule().encode(x=alt.X("low:Q", title=title, scale=_FREE), x2="high:Q")
    means = bars + base.mark_circle(size=45, opacity=1).encode(x=alt.X("mean:Q", title=title))
    apart = [
        {
            "row": row.label,
            **{end: getattr(row.apart_m, end, None) for end in ("low", "high")},
            "apart": row.apart_m and row.apart_m.value,
            "floor": row.noise_floor and row.noise_floor.wasserstein_m,
            "agreement": row.agreement,
        }
        for row in rows
    ]
    both = means, distances_chart(apart, key, comparison.tolerance_m)
    chart = alt.hconcat(*(one.properties(width=450, height=height) for one in both))
    return chart.resolve_scale(color="independent")


def _per_bandwidth(chart: Any, records: Records, height: int) -> Any:
    chart = chart.properties(width=1040, height=height)
    several = len({record["bandwidth"] for record in records}) > 1
    return chart.facet(row=alt.Row("bandwidth:N", title=None)) if several else chart


def _against_power(comparison: Comparison) -> Any:
    if not (records := list(_records(comparison, comparison.levels, "bias_m"))):
        return None
    names, title = _names(comparison), f"{comparison.quantity} (m)"
    base = power_base(with_tips(chart_of(records)), names)
    intervals = base.mark_rule().encode(y=alt.Y("low:Q", title=title), y2="high:Q")
    return _per_bandwidth(means_in_a_band(base, names, title) + intervals, records, 300)


def _failures(comparison: Comparison) -> Any:
    records = list(_records(comparison, comparison.levels, "failure_rate"))
    if not any(record["failed"] for record in records):
        return None
    y = alt.Y("failed:Q", title="failed sessions", axis=alt.Axis(format="%"))
    base = power_base(with_tips(chart_of(records)), names := _names(comparison)).encode(y=y)
    return _per_bandwidth(lines_with_dots(base, names), records, 170)


def _within_sessions(comparison: Comparison) -> Any:
    both = zip(_names(comparison), (comparison.sessions.a, comparison.sessions.b), strict=True)
    if not (sides := [(name, side) for name, side in both if side is not None]):
        return None
    lags = [
        {"capture": name, "x": lag, "y": value, "tip": f"{name}\nlag {lag}: {value:z.2f}"}
        for name, side in sides
        for lag, value in enumerate(side.autocorrelation, start=1)
    ]
    means = [
        {
            "capture": name,
            "x": one.frames,
            **asdict(one),
            "tip": f"{name}\nmean of {one.frames}: RMS {one.rms_m:.2f} m, "
            f"scatter {one.scatter_m:.2f} m",
        }
        for name, side in sides
        for one in side.averaging
    ]
    frames = alt.X("x:Q", title="frames averaged", scale=alt.Scale(type="log", base=2))
    panels = [
        (
            lags,
            alt.X("x:Q", title="lag (frames)", axis=alt.Axis(tickMinStep=1)),
            alt.Y("y:Q", title="autocorrelation"),
        ),
        (means, frames, alt.Y("rms_m:Q", title=f"{rms_name(comparison)} (m)")),
        (means, frames, alt.Y("scatter_m:Q", title="scatter within the session (m)")),
    ]
    charts = []
    for records, x, y in panels:
        base = with_tips(chart_of(records)).encode(x=x, y=y, color=colour(_names(comparison)))
        charts.append(lines_with_dots(base, _names(comparison)).properties(width=300, height=190))
    return alt.hconcat(*charts)


def _panels(rows: list[Row]) -> list[tuple[Row, Cells, Cells]]:
    panels = [(row, row.a._cells, row.b._cells) for row in rows if row.a._cells and row.b._cells]
    picks = np.linspace(0, len(panels) - 1, min(len(panels), _MOST_PANELS)).round().astype(int)
    return [panels[index] for index in picks]


def _grid(chart: Any, labels: list[str], height: int) -> Any:
    """All panels have the same axes, so that they can be compared at a glance."""
    width, height = (240, height) if len(labels) > 1 else (420, 280)
    facet = alt.Facet("level:N", sort=labels, title=None)
    return chart.properties(width=width, height=height).facet(facet, columns=4, spacing=14)


def _distributions(comparison: Comparison) -> Any:
    if not (panels := _panels(comparison.levels)):
        return None
    names = _names(comparison)
    every = {
        f"{at}:{side}": cells
        for at, (_, *both) in enumerate(panels)
        for side, cells in enumerate(both)
    }
    records = binned(every)
    for record in records:
        at, side = map(int, record["capture"].split(":"))
        record.update(level=panels[at][0].label, capture=names[side])
    layers = histograms(chart_of(records), names, f"{comparison.quantity} (m)")
    return _grid(layers, [row.label for row, _, _ in panels], 115)


def _quantiles_m(cells: Cells) -> list[float]:
    return list((cells.quantiles(_SHARES, cells.counts) * METRES_PER_RTT_PS).round(4).tolist())


def _qq(comparison: Comparison) -> Any:
    """One panel has all frames, and another a line for each level."""
    across, up = f"A, {comparison.a_source} (m)", f"B, {comparison.b_source} (m)"
    charts: list[Any] = []
    for title, rows in (("overall", [comparison.overall]), ("by level", comparison.levels)):
        records = [
            {
                "level": row.label,
                "a": a,
                "b": b,
                "tip": f"{row.label}, {share:.0%}: A {a:.2f} m, B {b:.2f} m",
            }
            for row, *both in _panels(rows)
            for share, a, b in zip(_SHARES, *map(_quantiles_m, both), strict=True)
        ]
        if not records:
            continue
        base = chart_of(records).encode(x=alt.X("a:Q", title=across, scale=_FREE))
        diagonal = base.mark_line(color="#999", strokeWidth=1).encode(y=alt.Y("a:Q", title=up))
        points = with_tips(base).mark_circle(size=18, color="#222", opacity=0.9)
        points = points.encode(y=alt.Y("b:Q", title=up, scale=_FREE))
        if charts:
            levels = alt.Scale(domain=[row.label for row, _, _ in _panels(rows)], scheme="viridis")
            legend = alt.Legend(orient="right", titleOrient="top", direction="vertical")
            points = points.encode(color=alt.Color("level:O", scale=levels, legend=legend))
        charts.append((diagonal + points).properties(width=400, height=320, title=title))
    return alt.hconcat(*charts).resolve_scale(x="shared", y="shared") if charts else None
