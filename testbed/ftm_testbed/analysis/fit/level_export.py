"""Write a model's table of levels: as a table, or as C++ to paste into FTM-ns3."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_sim.models.error_model import Distribution, ErrorModel
from ftm_sim.models.families import EVEN_DRAWS, JOHNSON_SU
from ftm_testbed.analysis.fit.johnson import fit_johnson_su
from ftm_testbed.analysis.fit.loading import RadioLike, load_model
from ftm_testbed.capture.export import write_table
from ftm_testbed.outputs import StrPath, check_free, write_text

_ANY_POWER_DBM = -40


def export_levels(model: RadioLike, out: StrPath, *, force: bool = False) -> int:
    """Write a `.csv` or `.parquet` table, or a `.cc` file, and return its number of levels.

    Each level is given as the paper gives it: as a Johnson SU distribution of the error.
    """
    out = Path(out)
    if out.suffix.lower() not in (".csv", ".parquet", ".cc"):
        raise InputError(f"{out}: for a model, the name should end in .csv, .parquet or .cc")
    check_free(out, force, [model])
    model = load_model(model)
    rows = [
        {
            **level.model_dump(include={"rssi_dbm", "bandwidth_mhz"}),
            **_as_johnson_su(level.error),
            **dict(zip(("mean_ps", "std_ps"), level.error.moments_ps(), strict=True)),
            **level.model_dump(include={"failure_rate", "frame_loss_rate"}),
            "frames": level.evidence.frames if level.evidence else None,
            "source": model.source,
        }
        for level in model.levels
        if level.error is not None
    ]
    if out.suffix.lower() == ".cc":
        write_text(out, _for_ftm_ns3(model, rows))
    else:
        write_table(pa.Table.from_pylist(rows), out)
    return len(rows)


def _as_johnson_su(error: Distribution) -> dict[str, float]:
    if error.family == JOHNSON_SU.name:
        return {name: error.parameters[name] for name in JOHNSON_SU.parameters}
    found = fit_johnson_su(np.asarray(error.from_normal(EVEN_DRAWS)))
    return dict(zip(JOHNSON_SU.parameters, found, strict=True))


def _for_ftm_ns3(model: ErrorModel, rows: list[dict[str, Any]]) -> str:
    lines = [
        f"// The error model {model.name!r} ({model.source} data), in ps.",
        "// It is for FTM-ns3's branch v2-SigStr.",
        "// FTM-ns3 adds its wired noise and its map to these errors, which hold both already.",
    ]
    widths = list(dict.fromkeys(row["bandwidth_mhz"] for row in rows))
    for width in widths:
        levels = {
            round(row["rssi_dbm"] or _ANY_POWER_DBM): row
            for row in rows
            if row["bandwidth_mhz"] == width
        }
        powers = sorted(levels, reverse=True)
        lines += [
            "",
            *[f"// At {width} MHz. FTM-ns3 has one table, so take one."] * (len(widths) > 1),
        ]
        lines += [
            "// In ftm-error-model.h, in place of signal_strengths:",
            f"const int signal_strengths[{len(powers)}] = {{{', '.join(map(str, powers))}}};",
            "// In WirelessSigStrFtmErrorModel::initDistributions, in place of the levels.",
            "// The fields are gamma, delta, lamda and xi:",
        ]
        for power in powers:
            fields = (
                f"{levels[power][name]:.12g}" for name in ("gamma", "delta", "lambda_ps", "xi_ps")
            )
            lines.append(f"m_sig_str_map[{power}] = {{{', '.join(fields)}}};")
    return "\n".join(lines) + "\n"
