"""Apply a correction to a capture."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.json_files import read_versioned
from ftm_testbed.analysis.correct.learning import Correction, mean_error_m
from ftm_testbed.analysis.correct.session_statistics import session_rtts_ps
from ftm_testbed.analysis.statistics.observations import observe
from ftm_testbed.analysis.statistics.predictors import Predictors, predictors
from ftm_testbed.capture.columns import floats
from ftm_testbed.capture.export import write_table
from ftm_testbed.capture.opening import CaptureLike, open_for_analysis
from ftm_testbed.capture.reader import digests
from ftm_testbed.outputs import StrPath, check_free
from ftm_testbed.phrases import count

_CLOSE_DB = 3.0


@dataclass(frozen=True, kw_only=True)
class Corrected:
    """The errors are mean absolute ones: here, if there is truth, and as cross-validated."""

    capture: str
    source: str
    before_m: float | None
    after_m: float | None
    expected_m: float
    rows: list[dict[str, Any]]
    notes: list[str]


def apply_correction(
    correction: Correction | StrPath,
    capture: CaptureLike,
    out: StrPath | None = None,
    *,
    force: bool = False,
) -> Corrected:
    """Give each session that has frames a corrected distance. `out` is a `.csv` or `.parquet`."""
    if out is not None:
        if Path(out).suffix.lower() not in (".csv", ".parquet"):
            raise InputError(f"{out}: the name should end in .csv or .parquet")
        check_free(Path(out), force, [correction, capture])
    if not isinstance(correction, Correction):
        what = "a correction; `testbed correction learn CAPTURE --out FILE` makes one"
        correction = read_versioned(Path(correction), Correction, what)
    capture = open_for_analysis(capture)
    seen = observe(capture)
    if not (answered := seen.frames_per_session > 0).any():
        raise InputError(f"{capture.name} holds no frames to correct; `testbed info` says why")
    seen, sessions = seen.only(answered), capture.sessions.filter(answered)
    by, mean_ps = predictors(seen), session_rtts_ps(seen, "mean")
    better_ps = session_rtts_ps(seen, correction.statistic) - correction.biases_ps(by)
    zero_ps = np.nan_to_num(floats(sessions, "calibration_offset_ps"))
    derived = {
        "frames": seen.frames_per_session,
        "rssi_dbm": seen.power_dbm.round(2),
        "measured_m": ((mean_ps - zero_ps) * METRES_PER_RTT_PS).round(4),
        "corrected_m": ((better_ps - zero_ps) * METRES_PER_RTT_PS).round(4),
    }
    table = sessions.select(["session", "label", "responder", "true_distance_m"])
    for name, values in derived.items():
        table = table.append_column(name, pa.array(values, from_pandas=True))
    if out is not None:
        write_table(table.append_column("source", pa.repeat(capture.source, len(table))), Path(out))
    known = np.isfinite(seen.true_rtt_ps)
    before_m, after_m = (
        mean_error_m((rtt_ps - seen.true_rtt_ps)[known]) if known.any() else None
        for rtt_ps in (mean_ps, better_ps)
    )
    same = set(correction.digests) & set(digests(capture))
    return Corrected(
        capture=capture.name,
        source=capture.source,
        before_m=before_m,
        after_m=after_m,
        expected_m=correction.validation.after_m,
        rows=table.to_pylist(),
        notes=["It was learnt from this data, so trust the cross-validated error."] * bool(same)
        + _caveats(correction, by),
    )


def _caveats(correction: Correction, by: Predictors) -> list[str]:
    notes = []
    if known_dbm := correction.bias_ps.rssi_dbm:
        covered = (by.power_dbm > known_dbm[0] - _CLOSE_DB) & (
            by.power_dbm < known_dbm[-1] + _CLOSE_DB
        )
        if beyond := int((~covered).sum()):
            notes.append(
                f"It was learnt from {known_dbm[-1]:.0f} to {known_dbm[0]:.0f} dBm; "
                f"{count(beyond, 'session')} had an RSSI outside that, or none."
            )
    for kind, offsets in correction.offsets_ps.items():
        if new := [name for name in by.names[kind] if name not in offsets]:
            notes.append(f"It has no offset for {kind} {', '.join(new[:5])}; the average is used.")
    return notes
