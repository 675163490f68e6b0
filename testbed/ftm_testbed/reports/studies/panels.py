"""What the studies' charts are built from: lines with tooltips, in panels that share scales."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

import altair as alt

from ftm_sim.studies.setting import Row
from ftm_testbed.reports.marks import COLOURS, Figure, chart_of, styled, with_tips
from ftm_testbed.reports.studies.columns import tip, title

_MOST_TICKS = 8
_CLEAR_FROM_THEIR_VALUES = ("scenario", "topology", "protocol", "map")


def distinct(rows: list[Row], key: str) -> list[Any]:
    return list(dict.fromkeys(row[key] for row in rows))


def melted(rows: list[Row], names: Mapping[str, str], by: str, value: str) -> list[Row]:
    """Give each of these columns rows of its own, with its name in `by` and itself in `value`."""
    return [{**row, by: name, value: row[key]} for key, name in names.items() for row in rows]


def colour_by(rows: list[Row], key: str) -> alt.Color:
    scale = alt.Scale(domain=distinct(rows, key), range=COLOURS)
    return alt.Color(f"{key}:N", title=title(key), scale=scale, legend=alt.Legend(symbolOpacity=1))


def facet_by(rows: list[Row], key: str, kind: Any = alt.Column) -> Any:
    heading = None if key in _CLEAR_FROM_THEIR_VALUES else title(key)
    return kind(f"{key}:N", title=heading, sort=distinct(rows, key))


def up_to_most(rows: list[Row], *keys: str) -> alt.Scale:
    """Return a scale from 0 that holds all these columns, for panels that are drawn apart."""
    most = max((row[key] or 0 for row in rows for key in keys), default=0)
    return alt.Scale(domain=[0, most or 1], nice=True)


def lines(
    rows: list[Row],
    x: str,
    y: str,
    colour: str | None,
    *,
    log: str = "",
    y_scale: alt.Scale | None = None,
    facets: Sequence[str] = (),
    size: tuple[int, int] = (200, 180),
) -> Any:
    """Draw `y` against `x`, in panels by the `facets`: first columns, and then rows.

    `log` names the axes that are logarithmic. Rows that fall on one point are averaged.
    """
    case, points = [*facets, *filter(None, [colour]), x], dict[tuple[Any, ...], list[float]]()
    for row in rows:
        if row[y] is not None and (row[y] > 0 or "y" not in log):
            points.setdefault(tuple(row[key] for key in case), []).append(row[y])
    records = [dict(zip(case, at, strict=True)) | {y: fmean(ys)} for at, ys in points.items()]
    records = [{**record, "tip": tip(record, [*case, y])} for record in records]
    kinds: dict[str, Any] = {axis: "log" if axis in log else "linear" for axis in "xy"}
    ticks = sorted(distinct(rows, x))
    x_axis = alt.Axis(
        values=ticks[:: 1 + len(ticks) // _MOST_TICKS], format=",d", labelSeparation=2
    )
    chart = with_tips(chart_of(records)).mark_line(point=True).encode(
        x=alt.X(
            f"{x}:Q",
            title=title(x),
            scale=alt.Scale(type=kinds["x"], zero=False, nice=False, padding=8),
            axis=x_axis if all(isinstance(tick, int) for tick in ticks) else alt.Axis(),
        ),
        y=alt.Y(
            f"{y}:Q",
            title=title(y),
            scale=y_scale or alt.Scale(type=kinds["y"]),
            axis=alt.Axis(format="~%" if y == "channel_usage" else ",~r", tickCount=5),
        ),
        color=colour_by(rows, colour) if colour else alt.value("#666666"),
    ).properties(width=size[0], height=size[1])  # fmt: skip
    ways = zip(("column", "row"), facets, (alt.Column, alt.Row), strict=False)
    by = {way: facet_by(rows, key, kind) for way, key, kind in ways}
    return chart.facet(**by) if by else chart


def figure(name: str, heading: str, caption: str, chart: Any) -> Figure:
    named = chart.properties(title=alt.Title(f"{heading} (simulated)", anchor="start"))
    return Figure(name, heading, caption, styled(named))
