"""Single sessions frame by frame, in small panels with shared scales."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import altair as alt

from ftm_sim.arrays import Floats
from ftm_testbed.reports.marks import QUIET, colour_if_several, signed, with_tips
from ftm_testbed.reports.tables import TextTable

LONGEST_TRACE = 64


class Trace(NamedTuple):
    """`side` is the capture that gives it its colour, and `title` is its panel's alone."""

    side: str
    title: str
    values_m: Floats


def traces_chart(
    traces: Sequence[Trace], sides: list[str], unit: str, what: str, origin: str
) -> tuple[dict[str, Any], TextTable]:
    """`unit` is "frame" or "row", and `what` is "error" or "range"."""
    records = [
        {"capture": trace.side, "panel": trace.title, "x": place, "value": round(value_m, 4)}
        | {"tip": f"{unit} {place}: {value_m:z.2f} m"}
        for trace in traces
        for place, value_m in enumerate(trace.values_m.tolist(), start=1)
    ]
    base = alt.Chart().encode(
        x=alt.X("x:Q", title=unit, axis=alt.Axis(tickMinStep=1)),
        y=alt.Y("value:Q", title=f"{what} (m)", scale=alt.Scale(zero=what == "error")),
        color=colour_if_several(list(dict.fromkeys(one.side for one in traces)), among=sides),
    )
    layers = base.mark_line(strokeWidth=0.8, **QUIET), with_tips(base).mark_circle(size=16)
    panel = alt.layer(*layers, data={"values": records}).properties(width=170, height=110)
    facet = alt.Facet("panel:N", sort=[trace.title for trace in traces], title=None)
    rows = [
        [title, f"{len(values_m)}", f"{values_m.mean():z.2f}", f"{values_m.std(ddof=1):.2f}"]
        for _, title, values_m in traces
    ]
    table = TextTable(["panel", f"{unit}s drawn", "mean m", "std m"], rows, left=("panel",))
    return signed(panel.facet(facet, columns=3, spacing=14), origin), table
