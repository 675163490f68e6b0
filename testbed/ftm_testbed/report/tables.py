"""Results as rows of text, for the terminal and the report alike."""

from dataclasses import dataclass

from ftm_sim.errors.model import ErrorModel, Estimate, Level
from ftm_testbed.analysis.comparison import Comparison, Row
from ftm_testbed.phrases import number

FAMILY_NAMES = {
    "normal": "normal",
    "exponnorm": "exp. normal",
    "johnson_su": "Johnson SU",
    "mixture": "two normals",
}


@dataclass(frozen=True)
class TextTable:
    """Columns named in `left` hold words. The others hold numbers."""

    headers: list[str]
    rows: list[list[str]]
    left: tuple[str, ...] = ()

    def only(self, *headers: str) -> "TextTable":
        kept = [self.headers.index(header) for header in headers if header in self.headers]
        rows = [[row[index] for index in kept] for row in self.rows]
        return TextTable([self.headers[index] for index in kept], rows, self.left)


def _table(records: list[dict[str, str]], *left: str) -> TextTable:
    return TextTable(list(records[0]), [list(record.values()) for record in records], left)


def _plus_minus(estimate: Estimate | None, spec: str) -> str:
    if estimate is None:
        return "-"
    return f"{estimate.value:{spec}} ± {(estimate.high - estimate.low) / 2:{spec.replace('+', '')}}"


def _spanned(estimate: Estimate | None) -> str:
    """For a lopsided interval."""
    if estimate is None:
        return "-"
    return f"{estimate.value:,.0f} ({estimate.low:,.0f}-{estimate.high:,.0f})"


def model_table(model: ErrorModel) -> TextTable:
    several = len({level.bandwidth_mhz for level in model.levels}) > 1
    records = [_model_record(level, several) for level in model.levels]
    return _table(records, "family", "parameters")


def _model_record(level: Level, with_bandwidth: bool) -> dict[str, str]:
    error, seen = level.error, level.evidence
    parameters = (
        f"{name.removesuffix('_ps')} {value:{'z,.0f' if name.endswith('_ps') else '.3g'}}"
        for name, value in (error.parameters if error else {}).items()
    )
    return {
        "dBm": number(level.rssi_dbm, ".1f"),
        **({"MHz": number(level.bandwidth_mhz, "d")} if with_bandwidth else {}),
        "sessions": number(seen.sessions if seen else None, ","),
        "frames": number(seen.frames if seen else None, ","),
        "failed": number(level.failure_rate, ".0%"),
        "mean ps": _plus_minus(seen.mean_ps if seen else None, "z,.0f"),
        "std ps": _spanned(seen.std_ps if seen else None),
        "family": FAMILY_NAMES[error.family] if error else "-",
        "parameters": ", ".join(parameters),
        "KS": number(seen.ks_distance if seen else None, ".3f"),
        "p": number(seen.p_value if seen else None, ".3f"),
    }


def comparison_table(comparison: Comparison) -> TextTable:
    centre = "bias" if comparison.quantity == "error" else "mean"
    rows = [*comparison.levels, comparison.overall]
    return _table([_comparison_record(row, centre) for row in rows], "level", "verdict")


def _comparison_record(row: Row, centre: str) -> dict[str, str]:
    def pair(name: str, spec: str) -> str:
        return " / ".join(number(getattr(side, name), spec) for side in (row.a, row.b))

    def beside_floor(name: str, spec: str) -> str:
        found, floor = (getattr(d, name, None) for d in (row.distances, row.noise_floor))
        return f"{number(found, spec)} ({number(floor, spec)})"

    plain = {"indistinguishable": "alike", "inconclusive": "too few"}
    return {
        "level": row.label,
        "sessions": pair("sessions", ","),
        "failed": pair("failure_rate", ".0%"),
        f"{centre} m": pair("bias_m", "z.2f"),
        "B - A m": _plus_minus(row.bias_difference_m, "+z.2f"),
        "std m": pair("std_m", ".2f"),
        "5 % m": pair("q05_m", "z.2f"),
        "median m": pair("median_m", "z.2f"),
        "95 % m": pair("q95_m", "z.2f"),
        "W m (floor)": beside_floor("wasserstein_m", ".2f"),
        "KS (floor)": beside_floor("ks", ".2f"),
        "verdict": plain.get(row.verdict) or ", ".join(row.differences),
    }
