"""A comparison's charts, as Vega-Lite specifications."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import altair as alt
import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.analysis.compare.result import Comparison, Row, Side
from ftm_testbed.analysis.statistics.cells import Cells, binned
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
)

_MOST_PANELS = 12
_QQ_PROBABILITIES = np.linspace(0.01, 0.99, 50)


def comparison_figures(comparison: Comparison) -> list[Figure]:
    """Return the figures that this comparison has data for."""
    what = comparison.quantity
    some = " An even choice of the levels is shown." * (len(comparison.levels) >= _MOST_PANELS)
    charts = [
        (
            "error-against-power",
            f"{what.capitalize()} against received power",
            "Points are means and bars their 95 % intervals. Bands hold the middle 90 % of frames.",
            _against_power(comparison),
        ),
        (
            "distributions",
            "Distributions",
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
    return [
        Figure(name, title, caption, styled(chart))
        for name, title, caption, chart in charts
        if chart is not None
    ]


def _names(comparison: Comparison) -> list[str]:
    return [
        f"A: {comparison.a_name} ({comparison.a_source})",
        f"B: {comparison.b_name} ({comparison.b_source})",
    ]


def _sides(comparison: Comparison, row: Row) -> Iterator[tuple[str, Side]]:
    return zip(_names(comparison), (row.a, row.b), strict=True)


def _by_power(comparison: Comparison, known: str) -> Records:
    return [
        {
            "capture": name,
            "bandwidth": f"{row.bandwidth_mhz or '?'} MHz",
            "rssi": row.rssi_dbm,
            "mean": side.bias_m,
            "low": (side.bias_interval_m or [None])[0] if side.sessions >= 5 else None,
            "high": (side.bias_interval_m or [None])[-1] if side.sessions >= 5 else None,
            "bottom": side.q05_m,
            "top": side.q95_m,
            "failed": side.failure_rate,
        }
        for row in comparison.levels
        for name, side in _sides(comparison, row)
        if getattr(side, known) is not None
    ]


def _per_bandwidth(chart: Any, records: Records, height: int) -> Any:
    chart = chart.properties(width=1040, height=height)
    several = len({record["bandwidth"] for record in records}) > 1
    return chart.facet(row=alt.Row("bandwidth:N", title=None)) if several else chart


def _against_power(comparison: Comparison) -> Any:
    if not (records := _by_power(comparison, "bias_m")):
        return None
    names, title = _names(comparison), f"{comparison.quantity} (m)"
    base = power_base(chart_of(records), names)
    intervals = base.mark_rule().encode(y=alt.Y("low:Q", title=title), y2="high:Q")
    return _per_bandwidth(means_in_a_band(base, names, title) + intervals, records, 300)


def _failures(comparison: Comparison) -> Any:
    records = _by_power(comparison, "failure_rate")
    if not any(record["failed"] for record in records):
        return None
    y = alt.Y("failed:Q", title="failed sessions", axis=alt.Axis(format="%"))
    base = power_base(chart_of(records), names := _names(comparison)).encode(y=y)
    return _per_bandwidth(lines_with_dots(base, names), records, 170)


def _within_sessions(comparison: Comparison) -> Any:
    both = zip(_names(comparison), (comparison.sessions.a, comparison.sessions.b), strict=True)
    if not (sides := [(name, side) for name, side in both if side is not None]):
        return None
    lags = [
        {"capture": name, "x": lag, "y": value}
        for name, side in sides
        for lag, value in enumerate(side.autocorrelation, start=1)
    ]
    means = [
        {"capture": name, "x": one.frames, **asdict(one)}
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
        (means, frames, alt.Y("rms_m:Q", title=f"RMS {comparison.quantity} (m)")),
        (means, frames, alt.Y("scatter_m:Q", title="scatter within the session (m)")),
    ]
    charts = []
    for records, x, y in panels:
        base = chart_of(records).encode(x=x, y=y, color=colour(_names(comparison)))
        charts.append(lines_with_dots(base, _names(comparison)).properties(width=300, height=190))
    return alt.hconcat(*charts)


def _panels(comparison: Comparison) -> list[tuple[Row, Cells, Cells]]:
    rows = [comparison.overall, *(comparison.levels if len(comparison.levels) > 1 else [])]
    panels = [(row, row.a._cells, row.b._cells) for row in rows if row.a._cells and row.b._cells]
    if len(panels) <= _MOST_PANELS:
        return panels
    picks = np.linspace(1, len(panels) - 1, _MOST_PANELS - 1).round().astype(int)
    return [panels[0], *(panels[index] for index in picks)]


def _grid(chart: Any, labels: list[str], height: int) -> Any:
    width, height = (228, height) if len(labels) > 1 else (420, 280)
    facet = alt.Facet("level:N", sort=labels, title=None)
    panels = chart.properties(width=width, height=height).facet(facet, columns=4, spacing=14)
    return panels.resolve_scale(x="independent", y="independent")


def _distributions(comparison: Comparison) -> Any:
    if not (panels := _panels(comparison)):
        return None
    names = _names(comparison)
    records = [
        {"level": row.label, **record}
        for row, *both in panels
        for record in binned(dict(zip(names, both, strict=True)))
    ]
    layers = histograms(chart_of(records), names, f"{comparison.quantity} (m)")
    return _grid(layers, [row.label for row, _, _ in panels], 115)


def _qq(comparison: Comparison) -> Any:
    records: Records = []
    panels = _panels(comparison)
    for row, *both in panels:
        a_m, b_m = (
            (cells.quantiles(_QQ_PROBABILITIES, cells.counts) * METRES_PER_RTT_PS).round(4).tolist()
            for cells in both
        )
        records += [{"level": row.label, "a": a, "b": b} for a, b in zip(a_m, b_m, strict=True)]
    if not records:
        return None
    free = alt.Scale(zero=False)
    a_title, b_title = (
        f"{letter}, {source} (m)"
        for letter, source in (("A", comparison.a_source), ("B", comparison.b_source))
    )
    base = chart_of(records).encode(x=alt.X("a:Q", title=a_title, scale=free))
    diagonal = base.mark_line(color="#999", strokeWidth=1).encode(
        y=alt.Y("a:Q", title=b_title, scale=free)
    )
    points = base.mark_circle(size=14, color="#222").encode(
        y=alt.Y("b:Q", title=b_title, scale=free)
    )
    return _grid(diagonal + points, [row.label for row, _, _ in panels], 150)
