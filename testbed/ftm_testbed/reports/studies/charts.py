"""The studies' charts. Those of the FTM-ns3 paper and of a scenario are made here."""

from collections.abc import Callable, Iterator

import altair as alt

from ftm_sim.studies.setting import Row
from ftm_testbed.reports.marks import COLOURS, Figure, chart_of, with_tips
from ftm_testbed.reports.studies import protocol_charts
from ftm_testbed.reports.studies.columns import having, tip, title
from ftm_testbed.reports.studies.panels import facet_by, figure, lines, up_to_most

_SETTINGS = {
    "S1": "S1: noise",
    "S2": "S2: + multipath",
    "S3": "S3: + path loss",
    "S4": "S4: + fading",
}


def study_figures(name: str, rows: list[Row]) -> Iterator[Figure]:
    return _FIGURES[name](rows)


def _with_settings(rows: list[Row]) -> list[Row]:
    return [{**row, "scenario": _SETTINGS[row["scenario"]]} for row in rows]


def _ranging(rows: list[Row]) -> Iterator[Figure]:
    told = ["scenario", "radius_m", "q95_m", "q75_m", "q50_m", "q25_m", "q05_m"]
    rows = [{**row, "tip": tip(row, told)} for row in _with_settings(rows)]
    base = with_tips(chart_of(rows)).encode(
        x=alt.X("radius_m:O", title=title("radius_m"), axis=alt.Axis(labelAngle=0))
    )

    def error(key: str) -> alt.Y:
        return alt.Y(f"{key}:Q", title="range error (m)")

    boxes = (
        base.mark_rule().encode(y=error("q05_m"), y2="q95_m:Q")
        + base.mark_bar(size=28, color=COLOURS[-1]).encode(y=error("q25_m"), y2="q75_m:Q")
        + base.mark_tick(size=28, color="#222").encode(y=error("q50_m"))
    )
    chart = boxes.properties(width=170, height=260).facet(column=facet_by(rows, "scenario"))
    caption = "Boxes hold the middle half of the frames, and whiskers the middle 90 %."
    yield figure("ranging", "Ranging error", caption, chart)


def _localization(rows: list[Row]) -> Iterator[Figure]:
    plain = _with_settings(having(rows, method="mean"))
    faded = [row for row in having(rows, scenario="S4") if row["rangings"] > 1]
    scale, size = up_to_most(plain + faded, "median_m"), (190, 240)
    chart = lines(
        plain, "positions", "median_m", "rangings", y_scale=scale, facets=["scenario"], size=size
    )
    caption = "The rangings at each position are combined by their plain mean."
    yield figure("localization", "Position error", caption, chart)
    chart = lines(
        faded, "positions", "median_m", "method", y_scale=scale, facets=["rangings"], size=size
    )
    caption = "S4 has multipath, path loss and fading."
    yield figure("localization-weighting", "Ways to combine rangings, in S4", caption, chart)


def _scenario(rows: list[Row]) -> Iterator[Figure]:
    records = [
        {
            "pair": f"{row['initiator']} to {row['responder']}",
            "mean": row["mean_m"],
            "low": row["mean_m"] - (row["std_m"] or 0),
            "high": row["mean_m"] + (row["std_m"] or 0),
            "tip": tip(row, ["initiator", "responder", "distance_m", "count", "mean_m", "std_m"]),
        }
        for row in rows
        if row["mean_m"] is not None
    ]
    if not records:
        return
    base = with_tips(chart_of(records)).encode(y=alt.Y("pair:N", title=None, sort=None))
    bars = base.mark_rule(color=COLOURS[0]).encode(x=alt.X("low:Q", title="error (m)"), x2="high:Q")
    dots = base.mark_circle(color=COLOURS[0], size=60, opacity=1).encode(x="mean:Q")
    caption = "Means, with one standard deviation to each side. Pairs with no frame are left out."
    yield figure("scenario", "Error of each pair", caption, (bars + dots).properties(width=360))


_FIGURES: dict[str, Callable[[list[Row]], Iterator[Figure]]] = {
    "ranging": _ranging,
    "localization": _localization,
    "parameters": protocol_charts.parameters,
    "adaptive": protocol_charts.adaptive,
    "broadcast": protocol_charts.broadcast,
    "passive": protocol_charts.passive,
    "scenario": _scenario,
}
