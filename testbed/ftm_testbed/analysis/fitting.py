"""Fit an error model to a capture."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Mask
from ftm_sim.errors.model import ErrorModel, FittedOn, Level
from ftm_sim.randomness import stream
from ftm_testbed.analysis.leakage import find_leaks
from ftm_testbed.analysis.level_fit import Unfittable, count_evidence, fit_level
from ftm_testbed.analysis.levels import choose_bands
from ftm_testbed.analysis.observations import (
    Observations,
    Sample,
    budget_offset_db,
    group_means,
    observe,
)
from ftm_testbed.capture.database import is_database
from ftm_testbed.capture.opening import CaptureLike, open_capture
from ftm_testbed.capture.reader import Capture, has_purpose
from ftm_testbed.outputs import StrPath, check_free, write_text
from ftm_testbed.phrases import count

_POOR_FIT_P = 0.01


def fit(
    capture: CaptureLike,
    out: StrPath | None = None,
    *,
    keep_leaky: bool = False,
    force: bool = False,
) -> ErrorModel:
    """Fit a distribution to each received-power level. With `out`, also save the model.

    Points that leakage affects are left out, unless `keep_leaky`.
    """
    if out is not None:
        check_free(Path(out), force, [capture])
        if Path(out).exists() and is_database(Path(out)):
            raise InputError(f"{out} is a capture; choose another name for the model")
    capture = open_capture(capture)
    seen = observe(capture)
    if not seen.rtt_ps.size:
        raise InputError(f"{capture.name} holds no frames to fit; `testbed info` says why")
    leaks, spoiled = ([], np.False_) if keep_leaky else find_leaks(capture, seen)
    seen = seen.only(has_purpose(capture, "sweep") & ~spoiled)
    if not seen.rtt_ps.size:
        cause = (
            f"{leaks[0].warning()}, or give --keep-leaky" if leaks else "its sweep has no frames"
        )
        raise InputError(f"{capture.name} cannot be fitted: {cause}")
    groups = _groups(seen)
    reference_ps = None if seen.has_truth else _strongest_mean_ps(seen, groups)
    levels, problems = _fit_levels(seen, groups, reference_ps)
    if not any(level.error for level in levels):
        raise InputError(
            "\n".join([f"{capture.name} cannot be fitted:", *problems[:6], "Record more sessions."])
        )
    model = ErrorModel(
        name=capture.provenance.get("name") or Path(capture.name).stem,
        source=capture.source,
        reference="truth" if reference_ps is None else "strongest_level",
        averaged=seen.fewest_averaged,
        step_ps=seen.step_ps,
        rssi_std_db=_rssi_std_db(seen),
        levels=levels,
        fitted_on=FittedOn(
            capture=capture.name,
            capture_id=capture.provenance["id"],
            rf_path_digest=capture.provenance.get("rf_path_digest"),
            rssi_offset_db=budget_offset_db(seen.power_dbm, seen.expected_dbm),
        ),
        notes=_notes(capture, seen, levels) + [leak.warning() for leak in leaks] + problems,
    )
    if out is not None:
        write_text(Path(out), model.model_dump_json(indent=2) + "\n")
    return model


def _groups(seen: Observations) -> list[tuple[int | None, Mask]]:
    """Return each level's bandwidth and sessions. Without RSSI, each bandwidth is one level."""
    usable = np.isfinite(seen.true_rtt_ps) | (not seen.has_truth)
    if np.isfinite(seen.power_dbm[seen.session]).any():
        groups = [(band.bandwidth_mhz, band.select(seen)) for band in choose_bands([seen])]
    else:
        widths = np.nan_to_num(seen.bandwidth_mhz)
        groups = [(int(width) or None, widths == width) for width in np.unique(widths)]
    return [(width, chosen & usable) for width, chosen in groups if (chosen & usable).any()]


def _strongest_mean_ps(seen: Observations, groups: list[tuple[int | None, Mask]]) -> float:
    samples = (seen.sample(chosen, 0.0).values_ps for _, chosen in groups)
    return next(float(values.mean()) for values in samples if values.size)


def _fit_levels(
    seen: Observations, groups: list[tuple[int | None, Mask]], reference_ps: float | None
) -> tuple[list[Level], list[str]]:
    # In a log, a failed session has no RSSI. Such failures are shared evenly among the levels.
    placed = np.logical_or.reduce([chosen for _, chosen in groups])
    unplaced = int((seen.failed & ~placed & np.isnan(seen.power_dbm)).sum())
    survival = placed.sum() / (placed.sum() + unplaced)
    levels, problems = [], []
    for index, (bandwidth_mhz, chosen) in enumerate(groups):
        sample, powers = seen.sample(chosen, reference_ps), seen.power_dbm[chosen]
        rssi_dbm = round(float(powers.mean()), 2) if np.isfinite(powers).all() else None
        try:
            error, evidence = fit_level(
                _alike(sample, seen, chosen), seen.step_ps, stream(0, "fit", index)
            )
        except Unfittable as problem:
            error, evidence = None, count_evidence(sample)
            problems.append(f"No distribution{_at(rssi_dbm)}: {problem}.")
        levels.append(
            Level(
                rssi_dbm=rssi_dbm,
                bandwidth_mhz=bandwidth_mhz,
                error=error,
                failure_rate=float(1 - survival * (1 - evidence.failure_rate.value)),
                frame_loss_rate=_frame_loss_rate(seen, chosen),
                evidence=evidence,
            )
        )
    return levels, problems


def _alike(sample: Sample, seen: Observations, chosen: Mask) -> Sample:
    """Widen means of many frames to the scatter that the capture's shortest bursts would have."""
    if seen.fewest_averaged is None or not sample.values_ps.size:
        return sample
    weights = seen.averaged[chosen[seen.session]] / seen.fewest_averaged
    if (weights == 1).all():
        return sample
    centre_ps = np.average(sample.values_ps, weights=weights)
    return replace(sample, values_ps=centre_ps + (sample.values_ps - centre_ps) * np.sqrt(weights))


def _at(rssi_dbm: float | None) -> str:
    return "" if rssi_dbm is None else f" at {rssi_dbm:.0f} dBm"


def _frame_loss_rate(seen: Observations, chosen: Mask) -> float | None:
    frames = np.bincount(seen.session, seen.averaged, len(chosen))
    counted = chosen & (frames > 0) & (seen.rtts_requested > 0)
    if not counted.any():
        return None
    return max(0.0, float(1 - frames[counted].sum() / seen.rtts_requested[counted].sum()))


def _rssi_std_db(seen: Observations) -> float:
    """The scatter of RSSI within a session, before it is rounded to whole decibels."""
    means = group_means(seen.rssi_dbm, seen.session, len(seen.failed))
    residuals = (seen.rssi_dbm - means[seen.session])[np.isfinite(seen.rssi_dbm)]
    freedom = residuals.size - np.isfinite(means).sum()
    variance = residuals @ residuals / freedom if freedom > 0 else 0.0
    return round(float(np.sqrt(max(variance - 1 / 12, 0))), 3)


def _notes(capture: Capture, seen: Observations, levels: list[Level]) -> list[str]:
    tested = [(level, level.evidence.p_value) for level in levels if level.evidence]
    poor = [level for level, p_value in tested if p_value is not None and p_value < _POOR_FIT_P]
    fitted_frames = sum(level.evidence.frames for level in levels if level.evidence)
    left_out = seen.rtt_ps.size - fitted_frames
    cases = {
        "The rig had a second tap, whose bias is in these levels. A mirror adds its own model of "
        "that, so mirror this rig with a model from a plain cable.": bool(
            capture.points["second_tap_db"].drop_null()
        ),
        "The capture is incomplete.": not capture.complete,
        "The true distance is unknown, so errors are measured from the mean at the strongest "
        "level. That only holds if nothing moved; import with --distance to fit true errors.": (
            not seen.has_truth
        ),
        "Rows are means of frames. The levels describe the mean of "
        f"{seen.fewest_averaged or 'an unknown number'}; other lengths of burst are scaled as if "
        "frames were independent.": bool((seen.averaged != 1).any()),
        f"Left out {count(left_out, 'frame')} with no RSSI or no true distance.": left_out > 0,
        f"The best of the families still fits poorly (p < {_POOR_FIT_P})"
        f"{','.join(_at(level.rssi_dbm) for level in poor)}.": bool(poor),
    }
    return [note for note, applies in cases.items() if applies]
