"""The studies' charts."""

from typing import Any

import altair as alt

from ftm_sim.studies.setting import Row
from ftm_testbed.reports import protocol_charts
from ftm_testbed.reports.marks import Figure, chart_of, styled


def study_figures(name: str, rows: list[Row]) -> list[Figure]:
    of_protocols = {
        "parameters": protocol_charts.parameters,
        "adaptive": protocol_charts.adaptive,
        "broadcast": protocol_charts.broadcast,
        "passive": protocol_charts.passive,
    }
    if name in of_protocols:
        return of_protocols[name](rows)
    if name == "ranging":
        caption = "Boxes hold the middle half of the frames, and whiskers the middle 90 %."
        return [Figure("ranging", "Ranging error", caption, styled(_boxes(rows)))]
    plain = [row for row in rows if row["method"] == "mean"]
    faded = [row for row in rows if row["scenario"] == "S4" and row["rangings"] > 1]
    by_method = _lines(faded, "method:N", "rangings:O", "S4, by rangings at each position")
    by_rangings = _lines(
        plain, "rangings:N", "scenario:N", "Simulated, by rangings at each position"
    )
    return [
        Figure(
            "localization", "Position error", "The median, by the plain mean.", styled(by_rangings)
        ),
        Figure(
            "localization-weighting",
            "Ways to combine rangings",
            "The median, in S4.",
            styled(by_method),
        ),
    ]


def _boxes(rows: list[Row]) -> Any:
    title = "range error (m)"
    base = chart_of(rows).encode(
        x=alt.X("radius_m:O", title="distance (m)", axis=alt.Axis(labelAngle=0))
    )
    layers = (
        base.mark_rule().encode(y=alt.Y("q05_m:Q", title=title), y2="q95_m:Q")
        + base.mark_bar(size=28, color="#56B4E9").encode(
            y=alt.Y("q25_m:Q", title=title), y2="q75_m:Q"
        )
        + base.mark_tick(size=28, color="#222").encode(y=alt.Y("q50_m:Q", title=title))
    )
    column = alt.Column("scenario:N", title="Simulated: quartiles, and 5 to 95 %")
    return layers.properties(width=170, height=260).facet(column=column)


def _lines(rows: list[Row], colour: str, column: str, title: str) -> Any:
    lines = chart_of(rows).mark_line(point=True).encode(
        x=alt.X("positions:Q", scale=alt.Scale(zero=False, nice=False)),
        y=alt.Y("median_m:Q", title="median position error (m)"),
        color=colour,
    )  # fmt: skip
    return lines.properties(width=190, height=240).facet(column=alt.Column(column, title=title))
