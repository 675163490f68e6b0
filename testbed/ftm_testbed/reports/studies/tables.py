"""A study's rows as tables to read. Its CSV and its JSON have every column."""

from collections.abc import Sequence
from typing import Any

from ftm_sim.studies.setting import Row
from ftm_testbed.phrases import count
from ftm_testbed.reports.studies.columns import cell, having, header, title
from ftm_testbed.reports.tables import TextTable

#: Each table has its caption.
Tables = list[tuple[str, TextTable]]
_MOST_PAIRS_NAMED = 5
_SETTINGS = "S1 is noise alone. S2 adds multipath, S3 path loss, and S4 fading."


def _table(rows: list[Row], case: Sequence[str], figures: Sequence[str]) -> TextTable:
    """The keys of the `case` tell the rows apart."""
    keys = [*case, *figures]
    return TextTable(
        [header(key) for key in keys],
        [[cell(key, row[key]) for key in keys] for row in rows],
        left=tuple(header(key) for key in keys if isinstance(rows[0][key], str)),
        keys=tuple(map(header, case)),
    )


def _side_by_side(
    rows: list[Row], case: Sequence[str], across: str, figures: dict[str, str]
) -> TextTable:
    """Give each value of `across` columns of its own. `figures` maps keys to ends of headers."""
    lines: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        lines.setdefault(tuple(row[key] for key in case), []).append(row)
    table = _table([line[0] for line in lines.values()], case, ())
    columns = {
        f"{row[across]} {words}".rstrip(): [cell(key, line[at][key]) for line in lines.values()]
        for key, words in figures.items()
        for at, row in enumerate(next(iter(lines.values())))
    }
    cells = [[*own, *more] for own, *more in zip(table.rows, *columns.values(), strict=True)]
    kept = tuple(name for name, column in columns.items() if set(column) != {"-"})
    return TextTable([*table.headers, *columns], cells, table.left, table.keys, kept)


def ranging(rows: list[Row]) -> Tables:
    figures = ["count", "mean_m", "std_m", "skew", "q05_m", "q50_m", "q95_m"]
    caption = f"The errors of single frames. P5 and P95 are percentiles.\n{_SETTINGS}"
    return [(caption, _table(rows, ["scenario", "radius_m"], figures))]


def localization(rows: list[Row]) -> Tables:
    shown = [row for row in rows if row["method"] == "mean" or row["scenario"] == "S4"]
    table = _side_by_side(shown, ["scenario", "method", "rangings"], "positions", {"median_m": ""})
    return [(f"Median position error in metres, by number of positions.\n{_SETTINGS}", table)]


def parameters(rows: list[Row]) -> Tables:
    rows = [{**row, "parameter": title(row["parameter"])} for row in rows]
    case, costs = ["parameter", "value"], ["session_s", "channel_ms", "channel_usage"]
    captions = {
        "error_m": "Absolute error in metres, against the distance during the session.",
        "end_error_m": "The same against the distance when the result arrives.",
        "efficiency": "Efficiency, which is 1 / (channel usage x error).",
    }
    return [
        (
            "What a session costs. Each row is the mean over the other parameters.",
            _table(having(rows, mobility=rows[0]["mobility"]), case, costs),
        ),
        *(
            (caption, _side_by_side(rows, case, "mobility", {key: ""}))
            for key, caption in captions.items()
        ),
    ]


def adaptive(rows: list[Row]) -> Tables:
    areas = ["error_area_m_s", "tracking_area_m_s"]
    figures = ["sessions", "channel_s", "error_m", *areas, "efficiency"]
    caption = f"Means of {count(rows[0]['runs'], 'run')} of an hour."
    return [(caption, _table(rows, ["version", "pause_s"], figures))]


def broadcast(rows: list[Row]) -> Tables:
    case = ["topology", "nodes", "edges", *["run"] * any(row["run"] for row in rows)]
    # Two kinds of random graph may come out with the same number of edges.
    rows = [{**row, "network": at // 2} for at, row in enumerate(rows)]

    def both(figures: dict[str, str]) -> TextTable:
        table = _side_by_side(rows, ["network", *case], "protocol", figures)
        return table.only(*table.headers[1:])

    errors = {
        "error_m": "perfect",
        "drifting_error_m": "drifting",
        "compensated_error_m": "compensated",
    }
    tables = [
        (
            "What one round sends. Unicast's discovery is not counted.",
            both({"messages": "messages", "timestamps": "timestamps"}),
        ),
        (
            "Milliseconds until one node is complete, on average, and until all are.",
            both({"node_completion_ms": "node", "completion_ms": "all"}),
        ),
        ("RMS range error in metres, by the kind of clocks.", both(errors)),
    ]
    if any(row["pairs_known_at_one_end"] or row["pairs_without_range"] for row in rows):
        named = [{**row, "pairs_missing": _first_pairs(row["pairs_missing"])} for row in rows]
        gaps = ["pairs_known_at_one_end", "pairs_without_range", "pairs_missing"]
        table = _table(named, [*case, "protocol"], gaps)
        tables.append(("What lost packets leave unknown.", table))
    return tables


def _first_pairs(pairs: str) -> str:
    names = pairs.split()
    return " ".join(names[:_MOST_PAIRS_NAMED] + ["..."] * (len(names) > _MOST_PAIRS_NAMED))


def passive(rows: list[Row]) -> Tables:
    grid = [row for row in having(rows, part="grid") if row["samples"] in (1, 7, 31, 121)]
    fixes, case = having(rows, part="positions"), ["noise", "dimensions", "initiator", "clocks"]
    errors = ["rmse_m", "bound_m", "median_m", "over_bound"]
    trusted = ["degenerate", "doubtful_share", "trusted_rmse_m", "trusted_over_bound"]
    airtimes = ["active_airtime_ms", "passive_airtime_ms", "passive_stations_served"]
    return [
        (
            "The paper's grid: the initiator's distance, and the listener's observable.",
            _table(grid, ["noise", "samples"], ["active_rmse_m", "passive_rmse_m"]),
        ),
        ("The listener's position, beside the Cramér-Rao bound.", _table(fixes, case, errors)),
        ("The share of doubtful fixes, and the errors without them.", _table(fixes, case, trusted)),
        (
            "Placing every station once.",
            _table(having(rows, part="airtime"), ["stations"], airtimes),
        ),
    ]


def scenario(rows: list[Row]) -> Tables:
    if not rows:
        return []
    case = ["initiator", "responder"]
    return [
        (
            "The errors of single frames.",
            _table(rows, case, ["distance_m", "count", "mean_m", "std_m"]),
        ),
        (
            "The sessions, and the mean times of one.",
            _table(rows, case, ["sessions", "failed", "session_s", "airtime_ms"]),
        ),
    ]
