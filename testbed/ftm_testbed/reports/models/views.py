"""An error model as lines and tables."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.phrases import count, number, source_label
from ftm_testbed.reports.tables import TextTable, View, labelled, plus_minus, table_of

if TYPE_CHECKING:
    from ftm_sim.models.error_model import (
        Curve,
        Distribution,
        ErrorModel,
        Estimate,
        Level,
        Structure,
    )

FAMILY_NAMES = {
    "normal": "normal",
    "exponnorm": "exp. normal",
    "johnson_su": "Johnson SU",
    "mixture": "two normals",
}


def model(fitted: ErrorModel) -> View:
    over = f"; over {fitted.over}" if fitted.over else ""
    yield f"Error model {fitted.name!r}; source: {source_label(fitted.source)}{over}"
    columns = ("dBm", "MHz", "frames", "failed", "mean ps", "std ps", "family", "p")
    yield model_table(fitted).only(*columns)
    yield "Errors of the RTT, with 95 % intervals. A small p means that the family fits poorly."
    yield from map(parts_table, fitted.structure)
    if fitted.recorded:
        yield f"It plays back {count(len(fitted.recorded), 'recorded session')}."
    yield from labelled("note", fitted.notes)


def _spanned(estimate: Estimate | None) -> str:
    """For a lopsided interval."""
    if estimate is None:
        return "-"
    return f"{estimate.value:,.0f} ({estimate.low:,.0f}-{estimate.high:,.0f})"


def model_table(model: ErrorModel) -> TextTable:
    several = len({level.bandwidth_mhz for level in model.levels}) > 1
    records = [_model_record(level, several) for level in model.levels]
    return table_of(records, "family", "parameters")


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
        "mean ps": plus_minus(seen.mean_ps if seen else None, "z,.0f"),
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
