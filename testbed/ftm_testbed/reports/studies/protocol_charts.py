"""The charts of adaptive FTM, FTM-Broadcast and passive TDOA."""

from collections.abc import Iterator

import altair as alt

from ftm_sim.studies.setting import Row
from ftm_testbed.reports.marks import Figure, chart_of, with_tips
from ftm_testbed.reports.studies.columns import having, tip, title
from ftm_testbed.reports.studies.panels import (
    colour_by,
    distinct,
    facet_by,
    figure,
    lines,
    melted,
    up_to_most,
)

_COSTS = ("messages", "timestamps", "completion_ms", "node_completion_ms")


def parameters(rows: list[Row]) -> Iterator[Figure]:
    colours = dict.fromkeys(["error_m", "efficiency"], "mobility")
    metrics = (*colours, "session_s", "channel_ms", "channel_usage")
    caption = (
        "Means over the other parameters, on the same scales for all four. The grey lines "
        "are the same for every mobility."
    )
    for key in distinct(rows, "parameter"):
        own = [{**row, key: row["value"]} for row in having(rows, parameter=key)]
        panels = (
            lines(
                own,
                key,
                metric,
                colours.get(metric),
                y_scale=up_to_most(rows, metric),
                size=(150, 180),
            )
            for metric in metrics
        )
        name = f"parameters-{key}".replace("_", "-")
        yield figure(name, title(key).capitalize(), caption, alt.hconcat(*panels))


def adaptive(rows: list[Row]) -> Iterator[Figure]:
    areas = ("error_area_m_s", "tracking_area_m_s")
    scales = {"channel_s": None} | dict.fromkeys(areas, up_to_most(rows, *areas))
    panels = (
        lines(rows, "pause_s", key, "version", log="x", y_scale=scale, size=(250, 240))
        for key, scale in scales.items()
    )
    caption = "Lower is better in all three."
    yield figure("adaptive", "Policies, over an hour", caption, alt.hconcat(*panels))


def broadcast(rows: list[Row]) -> Iterator[Figure]:
    # The sweep of density comes last, and has one size: the first of its graphs belongs to both.
    runs = len(distinct(rows, "run"))
    by_degree = having(rows, topology="random", nodes=50)
    denser = {id(row) for row in by_degree[2 * runs :]}
    by_size = [row for row in rows if id(row) not in denser]
    panels = (
        lines(by_size, "nodes", key, "protocol", log="xy", facets=["topology"], size=(220, 140))
        for key in _COSTS
    )
    averaged = f" Each point is the mean of {runs:,} networks." * (runs > 1)
    caption = f"Unicast's discovery is not counted.{averaged}"
    yield figure("broadcast-costs", "One round of ranging", caption, alt.vconcat(*panels))
    clocks = {
        "error_m": "perfect",
        "drifting_error_m": "drifting",
        "compensated_error_m": "compensated",
    }
    long = melted(by_size, clocks, "clocks", "rmse_m")
    chart = lines(long, "nodes", "rmse_m", "clocks", log="xy", facets=["topology", "protocol"])
    caption = f"A broadcast's long waits magnify drift.{averaged}"
    yield figure("broadcast-errors", "Range error", caption, chart)
    if denser:
        times = dict.fromkeys(_COSTS[2:], up_to_most(by_degree, *_COSTS[2:]))
        panels = (
            lines(by_degree, "mean_degree", key, "protocol", y_scale=times.get(key))
            for key in _COSTS
        )
        caption = "Each point is one network."
        yield figure("broadcast-degree", "Random graphs of 50 nodes", caption, alt.hconcat(*panels))


def _error_maps(rows: list[Row]) -> Figure:
    told = ["x_m", "y_m", "rmse_m"]
    rows = [
        {key: row[key] for key in ("noise", "map", *told)} | {"tip": tip(row, told)} for row in rows
    ]
    axis = alt.Axis(values=[0, 10, 20, 30], labelAngle=0)
    legend = alt.Legend(values=[0.1, 0.2, 0.5, 1], format=".1f")
    shades = alt.Scale(scheme="viridis", type="log")
    cells = with_tips(chart_of(rows)).mark_rect().encode(
        x=alt.X("x_m:O", title=title("x_m"), axis=axis),
        y=alt.Y("y_m:O", title=title("y_m"), sort="descending", axis=axis),
        color=alt.Color("rmse_m:Q", title=title("rmse_m"), legend=legend, scale=shades),
    ).properties(width=217, height=217)  # fmt: skip
    maps = cells.facet(column=facet_by(rows, "map"), row=facet_by(rows, "noise", alt.Row))
    caption = (
        "Sets of 7 samples, with one noise in each row and one colour scale for all. Active is the "
        "error of a distance, and passive that of an observable. The paper's Fig. 5 is the first "
        "map, and its Fig. 7 the last two."
    )
    return figure("passive-maps", "Error by position", caption, maps)


def _positions(rows: list[Row]) -> Figure:
    names = {"over_bound": "all", "trusted_over_bound": "without the doubtful"}
    told = ["case", "clocks", "over_bound", "doubtful_share"]
    cases = [
        {**row, "case": f"{row['dimensions']}D, {row['initiator']} initiator"}
        for row in melted(rows, names, "fixes", "over_bound")
        if row["over_bound"]
    ]
    cases = [{**row, "tip": tip(row, told)} for row in cases]
    base = chart_of(cases).encode(y=alt.Y("case:N", title=None))
    ratio = alt.X("over_bound:Q", title="error over the Cramér-Rao bound").scale(type="log")
    ratio = ratio.axis(values=[0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100], format="~r")
    shape = alt.Shape("clocks:N", title="clocks").scale(domain=distinct(rows, "clocks"))
    dots = with_tips(base).mark_point(size=70).encode(ratio, colour_by(rows, "clocks"), shape)
    bound = base.mark_tick(color="#222", tooltip=False, aria=False).encode(x=alt.datum(1))
    chart = (bound + dots).properties(width=360, height=150)
    panels = chart.facet(column=facet_by(rows, "noise"), row=facet_by(cases, "fixes", alt.Row))
    caption = "The black mark is the bound. The table gives the share of fixes that are doubtful."
    return figure("passive-positions", "The listener's position", caption, panels)


def passive(rows: list[Row]) -> Iterator[Figure]:
    names = {"active_rmse_m": "active: distance", "passive_rmse_m": "passive: observable"}
    long = melted(having(rows, part="grid"), names, "ranging", "rmse_m")
    chart = lines(long, "samples", "rmse_m", "ranging", log="y", facets=["noise"], size=(230, 220))
    yield figure("passive-samples", "Error against samples", "The paper's Figs. 4 and 6.", chart)
    yield _error_maps(having(rows, part="map"))
    yield _positions(having(rows, part="positions"))
    names = {"active_airtime_ms": "active", "passive_airtime_ms": "passive"}
    long = melted(having(rows, part="airtime"), names, "ranging", "airtime_ms")
    chart = lines(long, "stations", "airtime_ms", "ranging", log="xy", size=(360, 220))
    caption = "Any number of stations can listen to the same sessions."
    yield figure("passive-airtime", "Airtime to place all stations", caption, chart)
