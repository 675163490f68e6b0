"""The charts of adaptive FTM, FTM-Broadcast and passive TDOA."""

from collections.abc import Mapping
from typing import Any

import altair as alt

from ftm_sim.studies.setting import Row
from ftm_testbed.report.marks import COLOURS, Figure, chart_of, styled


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


def _figure(name: str, title: str, caption: str, chart: Any) -> Figure:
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
        chart = (
            _lines(own, "value", words, "mobility")
            .properties(width=170)
            .facet(column=_facet(own, "name"))
        )
        caption = "Means over the other parameters. The times are the same for every mobility."
        figures.append(
            _figure(
                f"parameters-{parameter}".replace("_", "-"),
                words.capitalize(),
                caption,
                chart.resolve_scale(y="independent"),
            )
        )
    return figures


def adaptive(rows: list[Row]) -> list[Figure]:
    names = {
        "channel_s": "channel time (s)",
        "error_area_m_s": "error area (m s)",
        "tracking_area_m_s": "tracking area (m s)",
    }
    long = _melted(rows, names)
    chart = _lines(long, "pause_s", "pause (s)", "version", log="x").properties(
        width=280, height=240
    )
    chart = chart.facet(column=_facet(long, "name")).resolve_scale(y="independent")
    return [_figure("adaptive", "Policies, over an hour", "Lower is better in all three.", chart)]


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
    figures = [
        _figure(
            "broadcast-costs",
            "One round of ranging",
            "Unicast's discovery is not counted.",
            grid.resolve_scale(y="independent"),
        ),
        _figure(
            "broadcast-errors", "Range error", "A broadcast's long waits magnify drift.", errors
        ),
    ]
    if len(by_degree) > 2 and len(sizes) > 1:
        long = _melted(by_degree, costs)
        chart = _lines(long, "mean_degree", "mean degree", "protocol").facet(
            column=_facet(long, "name")
        )
        figures.append(
            _figure(
                "broadcast-degree",
                "Random graphs of 50 nodes",
                "",
                chart.resolve_scale(y="independent"),
            )
        )
    return figures


def passive(rows: list[Row]) -> list[Figure]:
    def part(name: str) -> list[Row]:
        return [row for row in rows if row["part"] == name]

    long = _melted(
        part("grid"), {"active_rmse_m": "active: distance", "passive_rmse_m": "passive: observable"}
    )
    grid = _lines(long, "samples", "samples in a set", "name", "RMSE (m)").facet(
        column=_facet(long, "noise")
    )
    axis = alt.Axis(values=[0, 10, 20, 30], labelAngle=0)
    cells = chart_of(part("map")).mark_rect().encode(
        x=alt.X("x_m:O", title="x (m)", axis=axis),
        y=alt.Y("y_m:O", title="y (m)", sort="descending", axis=axis),
        color=alt.Color("rmse_m:Q", title="RMSE (m)", scale=alt.Scale(scheme="viridis")),
    )  # fmt: skip
    maps = cells.properties(width=230, height=230).facet(column=_facet(part("map"), "map"))
    cases = [
        {**row, "case": f"{row['dimensions']}D, {row['initiator']} initiator"}
        for row in part("positions")
        if row["over_bound"]
    ]
    base = chart_of(cases).encode(y=alt.Y("case:N", title=None))
    dots = base.mark_point(size=70).encode(
        x=alt.X(
            "over_bound:Q", title="error over the Cramér-Rao bound", scale=alt.Scale(type="log")
        ),
        color=alt.Color("clocks:N", scale=alt.Scale(range=COLOURS)),
        shape="clocks:N",
    )
    positions = (base.mark_tick(color="#222").encode(x=alt.datum(1)) + dots).properties(
        width=360, height=150
    )
    long = _melted(
        part("airtime"), {"active_airtime_ms": "active", "passive_airtime_ms": "passive"}
    )
    airtime = _lines(long, "stations", "stations", "name", "airtime (ms)", log="xy").properties(
        width=360, height=220
    )
    return [
        _figure(
            "passive-samples",
            "Error against samples",
            "The paper's Figs. 4 and 6.",
            grid.resolve_scale(y="independent"),
        ),
        _figure(
            "passive-maps",
            "Error by position",
            "Figs. 5 and 7: sets of 7.",
            maps.resolve_scale(color="independent"),
        ),
        _figure(
            "passive-positions",
            "The listener's position",
            "",
            positions.facet(column=_facet(cases, "noise")).resolve_scale(x="independent"),
        ),
        _figure("passive-airtime", "Airtime to place all stations", "", airtime),
    ]
