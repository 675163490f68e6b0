"""What each column of a study's rows is called, and how its numbers are written.

Tables, axes and tooltips all take their words from here, so that they agree.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ftm_sim.studies.setting import Row
from ftm_testbed.phrases import number


class _Column(NamedTuple):
    words: str
    unit: str = ""
    spec: str = ",g"


def _metres(words: str) -> _Column:
    return _Column(words, "m", "z,.3f")


_COLUMNS = {
    "radius_m": _Column("distance", "m"),
    "distance_m": _metres("distance"),
    "x_m": _Column("x", "m"),
    "y_m": _Column("y", "m"),
    "count": _Column("frames"),
    "degenerate": _Column("no fix"),
    "mean_m": _metres("mean error"),
    "std_m": _metres("spread"),
    "skew": _Column("skew", spec="z.2f"),
    "q05_m": _metres("P5"),
    "q25_m": _metres("P25"),
    "q50_m": _metres("median"),
    "q75_m": _metres("P75"),
    "q95_m": _metres("P95"),
    "median_m": _metres("median error"),
    "error_m": _metres("error"),
    "end_error_m": _metres("error at the end"),
    "drifting_error_m": _metres("drifting error"),
    "compensated_error_m": _metres("compensated error"),
    "active_rmse_m": _metres("active RMSE"),
    "passive_rmse_m": _metres("passive RMSE"),
    "rmse_m": _metres("RMSE"),
    "trusted_rmse_m": _metres("RMSE"),
    "bound_m": _metres("bound"),
    "over_bound": _Column("over bound", spec=",.2f"),
    "trusted_over_bound": _Column("over bound", spec=",.2f"),
    "doubtful_share": _Column("doubtful", spec=".1%"),
    "dimensions": _Column("space"),
    "samples": _Column("samples in a set"),
    "pause_s": _Column("pause", "s"),
    "sessions": _Column("sessions", spec=",.0f"),
    "session_s": _Column("session", "s", ",.3f"),
    "channel_s": _Column("channel time", "s", ",.1f"),
    "channel_ms": _Column("channel time", "ms", ",.1f"),
    "channel_usage": _Column("channel usage", spec=".2%"),
    "efficiency": _Column("efficiency", spec=",.0f"),
    "error_area_m_s": _Column("error area", "m·s", ",.0f"),
    "tracking_area_m_s": _Column("tracking area", "m·s", ",.0f"),
    "burst_duration_ms": _Column("burst duration", "ms"),
    "burst_period_ms": _Column("burst period", "ms"),
    "mean_degree": _Column("mean degree", spec=".1f"),
    "completion_ms": _Column("time for all", "ms", ",.1f"),
    "node_completion_ms": _Column("time for a node", "ms", ",.1f"),
    "airtime_ms": _Column("airtime", "ms", ",.2f"),
    "active_airtime_ms": _Column("active airtime", "ms", ",.1f"),
    "passive_airtime_ms": _Column("passive airtime", "ms", ",.1f"),
    "passive_stations_served": _Column("served by listening"),
}


def _column(key: str) -> _Column:
    return _COLUMNS.get(key) or _Column(key.replace("_", " "))


def header(key: str) -> str:
    column = _column(key)
    return f"{column.words} {column.unit}".rstrip()


def title(key: str) -> str:
    column = _column(key)
    return f"{column.words} ({column.unit})" if column.unit else column.words


def cell(key: str, value: Any) -> str:
    if isinstance(value, str):
        return value or "-"
    if key == "dimensions":
        return f"{value}D"
    return number(value, "," if isinstance(value, int) else _column(key).spec)


def amount(key: str, value: Any) -> str:
    """Write a value with its unit."""
    return "unknown" if value is None else f"{cell(key, value)} {_column(key).unit}".rstrip()


def tip(row: Row, keys: Iterable[str]) -> str:
    return "\n".join(f"{_column(key).words}: {amount(key, row[key])}" for key in keys)


def having(rows: list[Row], **values: Any) -> list[Row]:
    return [row for row in rows if values.items() <= row.items()]
