"""Results as rows of text, for the terminal and the report alike."""

import math
from dataclasses import dataclass

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.models.error_model import Curve, Distribution, ErrorModel, Estimate, Level, Structure
from ftm_testbed.analysis.compare.anatomy import Anatomy
from ftm_testbed.analysis.compare.result import Comparison, Row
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


def parts_table(structure: Structure) -> TextTable:
    """Each part of the error in words, or why it is left out."""

    def along(curve: Curve, spec: str, factor: float = METRES_PER_RTT_PS, unit: str = " m") -> str:
        ends = [f"{value * factor:{spec}}{unit}" for value in (curve.values[-1], curve.values[0])]
        if not curve.rssi_dbm:
            return ends[0]
        return f"{ends[0]} at {curve.rssi_dbm[-1]:.0f} dBm to {ends[1]} at {curve.rssi_dbm[0]:.0f}"

    def bias(error: Distribution) -> str:
        std = along(structure.bias_scale, ".2f", error.moments_ps()[1] * METRES_PER_RTT_PS)
        return f"std {std}; {FAMILY_NAMES[error.family]}"

    noise, position = structure.noise, structure.position
    found = {
        "trend with RSSI" if structure.mean_ps.rssi_dbm else "mean": along(
            structure.mean_ps, "+z.2f"
        )
    }
    for kind, offsets in structure.offsets_ps.items():
        low, high = (pick(offsets.values()) * METRES_PER_RTT_PS for pick in (min, max))
        found[f"offset by {kind}"] = f"{low:+.2f} to {high:+.2f} m, over {len(offsets)}"
    if position is not None:
        found["position bias"] = f"{bias(position.error)}; known at {len(structure.places)} places"
    elif structure.places:
        found["bias by cable"] = f"known at {len(structure.places)} lengths"
    if structure.session is not None:
        found["session bias"] = bias(structure.session)
    families = ", ".join(dict.fromkeys(FAMILY_NAMES[one.error.family] for one in noise.shapes))
    found["noise"] = f"std {along(noise.std_ps, '.2f')}; {families}"
    if noise.wider or noise.narrower:
        found["noise by session"] = (
            f"two in three are {math.exp(-noise.narrower):.2f} to "
            f"{math.exp(noise.wider):.2f} times that"
        )
    if (alike := noise.correlation) is not None:
        length = (
            f"{alike.length_s * 1000:.3g} ms"
            if alike.length_s
            else f"{alike.length_frames:.3g} frames"
        )
        found["correlation"] = f"{along(alike.share, '.2f', 1, '')}; fades over {length}"
    found |= {part: f"left out: {cause}" for part, cause in structure.left_out.items()}
    width = f" at {structure.bandwidth_mhz} MHz" * bool(structure.bandwidth_mhz)
    headers = [f"part{width}", "found"]
    return TextTable(headers, [list(row) for row in found.items()], tuple(headers))


def sessions_table(comparison: Comparison) -> TextTable | None:
    def figures(side: Anatomy | None) -> dict[str, str]:
        if side is None:
            return {}
        lags = (lag for lag in (1, 4, 8) if lag <= len(side.autocorrelation))
        return {
            "std within a session, median (m)": f"{side.within_std_m:.2f}",
            "std between sessions (m)": f"{side.between_std_m:.2f}",
            **{
                f"autocorrelation at lag {lag}": f"{side.autocorrelation[lag - 1]:z.2f}"
                for lag in lags
            },
            **{
                f"RMS {comparison.quantity}, mean of {one.frames} (m)": f"{one.rms_m:.2f}"
                for one in side.averaging
            },
        }

    a, b = figures(comparison.sessions.a), figures(comparison.sessions.b)
    rows = [[name, a.get(name, "-"), b.get(name, "-")] for name in a | b]
    return TextTable(["sessions", "A", "B"], rows, ("sessions",)) if rows else None


def classifier_line(comparison: Comparison) -> str:
    if (found := comparison.sessions.classifier) is None:
        return "There are too few sessions to train a classifier."
    return (
        f"A classifier names the right capture for {found.accuracy:.0%} of {found.sessions:,} "
        f"held-out sessions; chance is 50% (p = {found.p_value:.2g})."
    )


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
