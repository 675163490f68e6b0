"""The charts of adaptive FTM, FTM-Broadcast and passive TDOA."""

from collections.abc import Mapping
from typing import Any

import altair as alt

from ftm_sim.studies.setting import Row
from ftm_testbed.reports.marks import COLOURS, Figure, chart_of, styled


def _melted(rows: list[Row], names: Mapping[str, str]) -> list[Row]:
    """Give each of these columns rows of its own, with its `name` and its value `y`."""
    return [
        {**{k: v for k, v in row.items() if k != "pairs_missing"}, "name": name, "y": row[key]}
        for key, name in names.items()
        for row in rows
        if row[key] is not None
    ]


def _lines(
    rows: list[Row], x: str, x_title: str, colour: str, y_title: str | None = None, *, log: str = ""
) -> Any:
    """`log` names the axes that are logarithmic."""
    kinds: dict[str, Any] = {axis: "log" if axis in log else "linear" for axis in "xy"}
    scales = {
        "x": alt.Scale(type=kinds["x"], nice=False, padding=8),
        "y": alt.Scale(type=kinds["y"]),
    }
    order = list(dict.fromkeys(row[colour] for row in rows))
    ticks = sorted({row[x] for row in rows})
    axis = alt.Axis(values=ticks[:: 1 + len(ticks) // 8], format=",d")
    chart = chart_of(rows).mark_line(point=True).encode(
        x=alt.X(f"{x}:Q", title=x_title, scale=scales["x"], axis=axis),
        y=alt.Y("mean(y):Q", title=y_title, scale=scales["y"]),
        color=alt.Color(f"{colour}:N", scale=alt.Scale(domain=order, range=COLOURS)),
    )  # fmt: skip
    return chart.properties(width=230, height=170)


def _facet(rows: list[Row], key: str, kind: Any = alt.Column) -> Any:
    return kind(f"{key}:N", title=None, sort=list(dict.fromkeys(row[key] for row in rows)))


def _figure(name: str, title: str, caption: str, chart: Any, own_scale: str = "") -> Figure:
    """`own_scale` names an axis that each panel scales for itself."""
    if own_scale:
        chart = chart.resolve_scale(**{own_scale: "independent"})
    return Figure(name, title, caption, styled(chart.properties(title=f"{title} (simulated)")))


def parameters(rows: list[Row]) -> list[Figure]:
    names = {
        "session_s": "session time (s)",
        "channel_ms": "channel time (ms)",
        "channel_usage": "channel usage",
        "error_m": "error (m)",
        "efficiency": "efficiency",
    }
    figures = []
    for parameter in dict.fromkeys(row["parameter"] for row in rows):
        own = _melted([row for row in rows if row["parameter"] == parameter], names)
        words = parameter.replace("_ms", " (ms)").replace("_", " ")
        chart = _lines(own, "value", words, "mobility").properties(width=170)
        chart = chart.facet(column=_facet(own, "name"))
        caption = "Means over the other parameters. The times are the same for every mobility."
        name = f"parameters-{parameter}".replace("_", "-")
        figures.append(_figure(name, words.capitalize(), caption, chart, "y"))
    return figures


def adaptive(rows: list[Row]) -> list[Figure]:
    names = {
        "channel_s": "channel time (s)",
        "error_area_m_s": "error area (m s)",
        "tracking_area_m_s": "tracking area (m s)",
    }
    long = _melted(rows, names)
    chart = _lines(long, "pause_s", "pause (s)", "version", log="x")
    chart = chart.properties(width=280, height=240).facet(column=_facet(long, "name"))
    caption = "Lower is better in all three."
    return [_figure("adaptive", "Policies, over an hour", caption, chart, "y")]


def broadcast(rows: list[Row]) -> list[Figure]:
    sizes = {row["nodes"] for row in rows}
    by_degree = [row for row in rows if (row["topology"], row["nodes"]) == ("random", 50)]
    least = min((row["edges"] for row in by_degree), default=0)
    by_size = [row for row in rows if row not in by_degree or row["edges"] < 1.25 * least]
    costs = {
        "messages": "messages",
        "timestamps": "timestamps",
        "completion_ms": "completion (ms)",
        "node_completion_ms": "node completion (ms)",
    }
    long = _melted(by_size, costs)
    grid = _lines(long, "nodes", "nodes", "protocol", log="xy").facet(
        column=_facet(long, "name"), row=_facet(long, "topology", alt.Row)
    )
    clocks = {
        "error_m": "perfect clocks",
        "drifting_error_m": "drifting",
        "compensated_error_m": "compensated",
    }
    long = _melted(by_size, clocks)
    errors = _lines(long, "nodes", "nodes", "name", "RMS error (m)", log="xy").facet(
        column=_facet(long, "topology"), row=_facet(long, "protocol", alt.Row)
    )
    uncounted = "Unicast's discovery is not counted."
    magnified = "A broadcast's long waits magnify drift."
    figures = [
        _figure("broadcast-costs", "One round of ranging", uncounted, grid, "y"),
        _figure("broadcast-errors", "Range error", magnified, errors),
    ]
    if len(by_degree) > 2 and len(sizes) > 1:
        long = _melted(by_degree, costs)
        chart = _lines(long, "mean_degree", "mean degree", "protocol").facet(
            column=_facet(long, "name")
        )
        figures.append(_figure("broadcast-degree", "Random graphs of 50 nodes", "", chart, "y"))
    return figures


def _error_maps(rows: list[Row]) -> Figure:
    rows = [{**row, "noise": f"noise: {row['noise']}"} for row in rows]
    axis = alt.Axis(values=[0, 10, 20, 30], labelAngle=0)
    legend = alt.Legend(title="RMSE (m), in every map", values=[0.1, 0.2, 0.5, 1], format=".1f")
    cells = chart_of(rows).mark_rect().encode(
        x=alt.X("x_m:O", title="x (m)", axis=axis),
        y=alt.Y("y_m:O", title="y (m)", sort="descending", axis=axis),
        color=alt.Color("rmse_m:Q", legend=legend, scale=alt.Scale(scheme="viridis", type="log")),
    ).properties(width=217, height=217)  # fmt: skip
    maps = cells.facet(column=_facet(rows, "map"), row=_facet(rows, "noise", alt.Row))
    caption = (
        "Sets of 7 samples, with one noise in each row and one colour scale for all. Active is the "
        "error of a distance, and passive that of an observable. The paper's Fig. 5 is the first "
        "map, and its Fig. 7 the last two."
    )
    return _figure("passive-maps", "Error by position", caption, maps)


def _positions(rows: list[Row]) -> Figure:
    names = {"over_bound": "all fixes", "trusted_over_bound": "without the doubtful"}
    cases = [
        {**row, "case": f"{row['dimensions']}D, {row['initiator']} initiator"}
        for row in _melted(rows, names)
    ]
    base = chart_of(cases).encode(y=alt.Y("case:N", title=None))
    dots = base.mark_point(size=70).encode(
        x=alt.X("y:Q", title="error over the Cramér-Rao bound", scale=alt.Scale(type="log")),
        color=alt.Color("clocks:N", scale=alt.Scale(range=COLOURS)),
        shape="clocks:N",
    )
    chart = base.mark_tick(color="#222").encode(x=alt.datum(1)) + dots
    chart = chart.properties(width=360, height=150).facet(
        column=_facet(cases, "noise"), row=_facet(cases, "name", alt.Row)
    )
    caption = "The table gives the share of fixes that are doubtful."
    return _figure("passive-positions", "The listener's position", caption, chart)


def passive(rows: list[Row]) -> list[Figure]:
    def part(name: str) -> list[Row]:
        return [row for row in rows if row["part"] == name]

    names = {"active_rmse_m": "active: distance", "passive_rmse_m": "passive: observable"}
    long = _melted(part("grid"), names)
    grid = _lines(long, "samples", "samples in a set", "name", "RMSE (m)")
    grid = grid.facet(column=_facet(long, "noise"))
    names = {"active_airtime_ms": "active", "passive_airtime_ms": "passive"}
    long = _melted(part("airtime"), names)
    airtime = _lines(long, "stations", "stations", "name", "airtime (ms)", log="xy")
    airtime = airtime.properties(width=360, height=220)
    caption = "The paper's Figs. 4 and 6. Each noise has its own scale."
    return [
        _figure("passive-samples", "Error against samples", caption, grid, "y"),
        _error_maps(part("map")),
        _positions(part("positions")),
        _figure("passive-airtime", "Airtime to place all stations", "", airtime),
    ]
