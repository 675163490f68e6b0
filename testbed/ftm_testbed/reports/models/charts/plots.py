"""One way to draw a model's numbers, from which the chart and its table both come."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import altair as alt
import numpy as np
from scipy.special import ndtr

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.models.error_model import Distribution
from ftm_testbed.reports.marks import (
    CHART_SIZE,
    MOST_SERIES,
    QUIET,
    Figure,
    chart_of,
    colour_if_several,
    signed,
    tips_of,
    with_tips,
)
from ftm_testbed.reports.tables import TextTable

POWER = "RSSI (dBm)"
_MOST_POINTS = 120
_SCORES = np.linspace(-2.6, 2.6, 105)
#: The normal scores of the 5, 50 and 95 % quantiles.
_QUANTILE_SCORES = np.array([-1.6449, 0.0, 1.6449])


class Point(NamedTuple):
    series: str
    x: float | str
    y: float
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True, kw_only=True)
class Plot:
    """The points of a series are joined by a line, unless it is `loose` or their x is a name."""

    name: str
    title: str
    caption: str
    x: str
    y: str
    legend: str
    points: Sequence[Point]
    loose: Sequence[str] = ()
    from_zero: bool = True
    bars: bool = False

    def figure(self, origin: str) -> Figure | None:
        series = list(dict.fromkeys(point.series for point in self.points))[:MOST_SERIES]
        points = [one for name in series for one in _thinned(self.points, name)]
        if not points:
            return None
        table = self._table(points)
        records = [
            {"capture": one.series, "x": one.x, "tip": tip}
            | {
                end: round(v, 5)
                for end in ("y", "low", "high")
                if (v := getattr(one, end)) is not None
            }
            for one, tip in zip(points, tips_of(table), strict=True)
        ]
        named = isinstance(points[0].x, str)
        x = alt.X("x:Q", title=self.x, scale=alt.Scale(zero=False, nice=False, padding=14))
        if named:
            x = alt.X("x:N", title=self.x, sort=None, axis=alt.Axis(labelAngle=_angle(points)))
        y = alt.Y("y:Q", title=self.y, scale=alt.Scale(zero=self.from_zero))
        base = chart_of(records).encode(x=x, y=y, color=colour_if_several(series, self.legend))
        if named and len(series) > 1:
            base = base.encode(xOffset="capture:N")
        layers = [with_tips(base).mark_circle(size=45, opacity=0.9)]
        if self.bars:
            layers = [with_tips(base).mark_bar(width=alt.RelativeBandSize(0.6))]
        elif any(point.low is not None for point in points):
            bars = base.mark_rule(opacity=0.55, strokeWidth=1.5, **QUIET)
            layers.insert(0, bars.encode(y=alt.Y("low:Q", title=self.y), y2="high:Q"))
        if not named and (joined := [name for name in series if name not in self.loose]):
            lines = base.transform_filter(alt.FieldOneOfPredicate(field="capture", oneOf=joined))
            layers.insert(0, lines.mark_line(strokeWidth=1.4, **QUIET))
        some = " An even choice of the points is shown." * (len(points) < len(self.points))
        chart = alt.layer(*layers).properties(**CHART_SIZE | {"height": 220})
        return Figure(self.name, self.title, self.caption + some, signed(chart, origin), table)

    def _table(self, points: list[Point]) -> TextTable:
        x, y = (title.replace("(", "").replace(")", "") for title in (self.x, self.y))
        rows = [
            [one.series, one.x if isinstance(one.x, str) else f"{round(one.x, 2):g}"]
            + ["-" if value is None else f"{value:z.2f}" for value in (one.y, one.low, one.high)]
            for one in points
        ]
        table = TextTable(
            [self.legend, x, y, "bar from", "bar to"], rows, (self.legend,), kept=(y,)
        )
        first = 0 if len({one.series for one in points}) > 1 else 1
        return table.columns(list(range(first, 5 if any(row[3] != "-" for row in rows) else 3)))


def distributions(
    shapes: dict[str, tuple[Distribution, float]],
    legend: str,
    x: str,
    origin: str,
    cumulative: bool = False,
) -> tuple[dict[str, Any], TextTable]:
    """Draw distributions, each stretched by its factor, and tabulate their quantiles in metres."""
    lines, dots, rows = [], [], []
    for name, (error, factor) in list(shapes.items())[:MOST_SERIES]:
        scale = factor * METRES_PER_RTT_PS
        values_m = error.from_normal(_SCORES) * scale
        slopes = np.maximum(np.gradient(values_m, _SCORES), 1e-9)
        heights = np.exp(-(_SCORES**2) / 2) / np.sqrt(2 * np.pi) / slopes
        heights = 100 * ndtr(_SCORES) if cumulative else heights
        lines += [
            {"capture": name, "x": round(value_m, 4), "y": round(height, 4)}
            for value_m, height in zip(values_m.tolist(), heights.tolist(), strict=True)
        ]
        marked_m = (error.from_normal(_QUANTILE_SCORES) * scale).tolist()
        moments_m = (value_ps * scale for value_ps in error.moments_ps())
        rows.append([name, *(f"{value_m:z.2f}" for value_m in (*moments_m, *marked_m))])
        dots += [
            {"capture": name, "x": round(value_m, 4), "tip": f"{name}\n{share} %: {value_m:z.2f} m"}
            | {"y": round(float(np.interp(value_m, values_m, heights)), 4)}
            for share, value_m in zip((5, 50, 95), marked_m, strict=True)
        ]
    encoding: dict[str, Any] = {
        "x": alt.X("x:Q", title=x),
        "y": alt.Y("y:Q", title="frames up to that error (%)" if cumulative else "density (1/m)"),
        "color": colour_if_several([row[0] for row in rows], legend),
    }
    chart = chart_of(lines).mark_line(strokeWidth=1.4, **QUIET).encode(**encoding)
    marks = with_tips(chart_of(dots)).mark_circle(size=36, opacity=1).encode(**encoding)
    table = TextTable([legend, "mean m", "std m", "5 % m", "50 % m", "95 % m"], rows, (legend,))
    return signed((chart + marks).properties(**CHART_SIZE | {"height": 220}), origin), table


def band_name(bandwidth_mhz: int | None) -> str:
    return f"{bandwidth_mhz} MHz" if bandwidth_mhz else "any bandwidth"


def evenly(count: int, most: int) -> list[int]:
    """Choose up to so many of `count` places, with the first and the last."""
    return sorted({round(place) for place in np.linspace(0, count - 1, min(count, most)).tolist()})


def _thinned(points: Sequence[Point], series: str) -> list[Point]:
    own = [point for point in points if point.series == series]
    return [own[place] for place in evenly(len(own), _MOST_POINTS)]


def _angle(points: list[Point]) -> int:
    names = {str(point.x) for point in points}
    return -45 if len(names) * (max(map(len, names)) + 1) * 6.5 > CHART_SIZE["width"] else 0
