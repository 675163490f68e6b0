"""A study's rows as tables to read. Its JSON has every column."""

from collections.abc import Sequence
from typing import Any

from ftm_testbed.phrases import count, number
from ftm_testbed.reports.tables import TextTable

Rows = list[dict[str, Any]]
Tables = list[tuple[str, TextTable]]
_MOST_LETTERS = 40


def study_tables(name: str, rows: Rows) -> Tables:
    """Return each table with its caption."""
    special = {"localization": _localization, "broadcast": _broadcast, "passive": _passive}
    if name in special:
        return special[name](rows)
    hidden = ("runs", "q25_m", "q75_m", "mean_rssi_dbm")
    captions = {
        "parameters": "Each row is the mean over the other parameters. Errors are absolute.",
        "adaptive": f"Means of {count(rows[0].get('runs', 1), 'run')} of an hour. Areas are in "
        "metre-seconds.",
    }
    return [(captions.get(name, ""), _table(rows, [key for key in rows[0] if key not in hidden]))]


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return (
            value
            if len(value) <= _MOST_LETTERS
            else f"{value[:_MOST_LETTERS].rpartition(' ')[0]} ..."
        )
    if not isinstance(value, float):
        return number(value, ",")
    return format(value, ",.0f" if abs(value) >= 100 else "z.4f" if abs(value) < 0.1 else "z.3f")


def _table(rows: Rows, keys: Sequence[str] = ()) -> TextTable:
    keys = keys or [key for key in rows[0] if key not in ("part", "runs")]
    words = tuple(key for key in keys if isinstance(rows[0][key], str))
    return TextTable(list(keys), [[_cell(row[key]) for key in keys] for row in rows], words)


def _localization(rows: Rows) -> Tables:
    lines: dict[tuple[Any, ...], dict[str, Any]] = {}
    for row in rows:
        case = {key: row[key] for key in ("scenario", "method", "rangings")}
        if row["method"] == "mean" or row["scenario"] == "S4":
            lines.setdefault(tuple(case.values()), case)[str(row["positions"])] = row["median_m"]
    return [
        ("Median position error in metres, by number of positions.", _table(list(lines.values())))
    ]


def _broadcast(rows: Rows) -> Tables:
    case = ["topology", "nodes", "edges", "protocol"]
    costs = ["messages", "timestamps", "node_completion_ms", "completion_ms"]
    errors = ["error_m", "drifting_error_m", "compensated_error_m"]
    tables = [
        ("One round. Unicast's discovery is not counted.", _table(rows, case + costs)),
        (
            "RMS range error: with perfect clocks, drifting ones, and compensated.",
            _table(rows, case + errors),
        ),
    ]
    if any(row["pairs_known_at_one_end"] or row["pairs_without_range"] for row in rows):
        gaps = ["pairs_known_at_one_end", "pairs_without_range", "pairs_missing"]
        tables.append(("What lost packets leave unknown.", _table(rows, case + gaps)))
    return tables


def _passive(rows: Rows) -> Tables:
    def part(name: str) -> Rows:
        return [row for row in rows if row["part"] == name]

    grid = [row for row in part("grid") if row["samples"] in (1, 7, 31, 121)]
    fixes, case = part("positions"), ["noise", "dimensions", "initiator", "clocks"]
    errors = ["degenerate", "rmse_m", "bound_m", "median_m", "over_bound"]
    trusted = ["doubtful_share", "trusted_rmse_m", "trusted_over_bound"]
    return [
        (
            "The paper's grid: the initiator's distance, and the listener's observable.",
            _table(grid),
        ),
        ("The listener's position, beside the Cramér-Rao bound.", _table(fixes, case + errors)),
        ("The same without the doubtful fixes.", _table(fixes, case + trusted)),
        ("Placing every station once.", _table(part("airtime"))),
    ]
