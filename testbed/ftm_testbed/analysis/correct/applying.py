"""Apply a correction to a capture."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_sim.json_files import read_versioned
from ftm_sim.showing import Shown
from ftm_testbed.analysis.correct.correction import Correction, Validation
from ftm_testbed.analysis.correct.gain import USUAL_GAIN_DB
from ftm_testbed.analysis.correct.lesson import mean_error_m
from ftm_testbed.analysis.correct.likeness import differences, is_calibrated
from ftm_testbed.analysis.correct.session_statistics import session_rtts_ps
from ftm_testbed.analysis.statistics.observations import Observations, observe
from ftm_testbed.analysis.statistics.predictors import predictors
from ftm_testbed.analysis.statistics.slips import Slip, without_slips
from ftm_testbed.capture.columns import floats
from ftm_testbed.capture.export import write_table
from ftm_testbed.capture.opening import CaptureLike, open_for_analysis
from ftm_testbed.capture.origins import digests, shares_data
from ftm_testbed.capture.reader import Capture
from ftm_testbed.outputs import StrPath, check_free
from ftm_testbed.phrases import count

_NOTED_GAIN_DB = 1.5
# An error that exceeds twice the stated one by this much is more than a few sessions' bad luck.
_LEEWAY_M = 0.1
_MEASUREMENTS = ("hardware", "imported")


@dataclass(frozen=True, kw_only=True)
class Corrected(Shown):
    """The errors are mean absolute ones: here, if there is truth, and as they were held out.

    `expected_m` holds within the correction's own survey, and `other_run_m` on any other run.
    """

    capture: str
    source: str
    before_m: float | None
    after_m: float | None
    expected_m: float
    rows: list[dict[str, Any]]
    notes: list[str]
    other_run_m: float | None = None
    same_run: bool = False
    warnings: list[str] = field(default_factory=list)

    def _headline(self) -> str:
        return f"{self.capture}: {count(len(self.rows), 'session')}"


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
    slip = Slip(**dict(correction.slips)) if correction.slips else None
    mended = replace(seen, rtt_ps=without_slips(seen.rtt_ps, seen.session, slip))
    by, mean_ps = predictors(seen), session_rtts_ps(seen, "mean")
    same_run = shares_data(correction.digests, digests(capture))
    alone = same_run and correction.survey is not None and correction.survey.runs == 1
    gain_db = np.zeros(len(mean_ps)) if alone else _gains_db(correction, mended)
    better_ps = session_rtts_ps(mended, correction.statistic) - correction.biases_ps(by, gain_db)
    zero_ps = np.nan_to_num(floats(sessions, "calibration_offset_ps"))
    if correction.survey and not correction.survey.calibrated:
        better_ps += zero_ps  # The correction has removed the radios' zero offset already.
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
    warnings = [
        *_other_origin(correction, capture),
        *differences(correction, capture, seen, by, gain_db),
    ]
    if np.abs(gain_db).max() > 2 * USUAL_GAIN_DB:
        warnings.append("RSSI differs more than it does between runs; check the set-up.")
    if before_m is not None and after_m is not None:
        warnings += _shortfall(correction.validation, before_m, after_m)
    return Corrected(
        capture=capture.name,
        source=capture.source,
        before_m=before_m,
        after_m=after_m,
        expected_m=correction.validation.after_m,
        rows=table.to_pylist(),
        # Programs that were written before `warnings` existed look for them among the notes.
        notes=[*_remarks(correction, same_run, gain_db), *warnings],
        other_run_m=correction.validation.other_run_m,
        same_run=same_run,
        warnings=warnings,
    )


def _gains_db(correction: Correction, seen: Observations) -> Floats:
    """Give each session the gain of its run."""
    gain_db = np.zeros(len(seen.run))
    for here in (seen.run == number for number in np.unique(seen.run)):
        run = seen.only(here)
        gain_db[here] = correction.gain_db(predictors(run), session_rtts_ps(run, "mean"))
    return gain_db


def _other_origin(correction: Correction, capture: Capture) -> Iterator[str]:
    if capture.source in _MEASUREMENTS and correction.source not in _MEASUREMENTS:
        yield f"It was learnt from {correction.source} data, which says nothing about a real radio."
    if correction.survey and correction.survey.calibrated and not is_calibrated(capture):
        yield (
            "It was learnt from calibrated ranges, and this capture has no calibration. The "
            "radios' zero offset is still in the corrected distances."
        )


def _shortfall(stated: Validation, before_m: float, after_m: float) -> Iterator[str]:
    advice = "learn a correction from a run like this."
    if after_m > before_m:
        yield f"It made these distances worse; {advice}"
    elif after_m > 2 * (stated.other_run_m or stated.after_m) + _LEEWAY_M:
        yield f"It left more than twice the error that it states; {advice}"


def _remarks(correction: Correction, same_run: bool, gain_db: Floats) -> Iterator[str]:
    if same_run:
        yield "It was learnt from this data, so trust the cross-validated error."
    largest_db = float(gain_db[np.abs(gain_db).argmax()])
    if abs(largest_db) >= _NOTED_GAIN_DB:
        yield (
            f"At the same ranges, RSSI is about {abs(largest_db):.0f} dB "
            f"{'stronger' if largest_db > 0 else 'weaker'} than in its survey. That is taken for a "
            "change of gain, and allowed for."
        )
