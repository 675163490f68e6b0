"""The paper's kind of model: a distribution and loss rates for each received-power level."""

from dataclasses import replace

import numpy as np

from ftm_sim.arrays import Mask
from ftm_sim.models.error_model import Level
from ftm_sim.randomness import stream
from ftm_testbed.analysis.fit.level_fit import Effort as Effort
from ftm_testbed.analysis.fit.level_fit import Unfittable, count_evidence, fit_level
from ftm_testbed.analysis.statistics.levels import choose_bands
from ftm_testbed.analysis.statistics.observations import Observations, Sample

_POOR_FIT_P = 0.01

Groups = list[tuple[int | None, Mask]]


def level_groups(seen: Observations, *, pooled: bool = False) -> Groups:
    """Return each level's bandwidth and sessions. Without RSSI, each bandwidth is one level."""
    usable = np.isfinite(seen.true_rtt_ps) | (not seen.has_truth)
    if np.isfinite(seen.power_dbm[seen.session]).any() and not pooled:
        groups = [(band.bandwidth_mhz, band.select(seen)) for band in choose_bands([seen])]
    else:
        widths = np.nan_to_num(seen.bandwidth_mhz)
        groups = [(int(width) or None, widths == width) for width in np.unique(widths)]
    return [(width, chosen & usable) for width, chosen in groups if (chosen & usable).any()]


def fit_levels(seen: Observations, groups: Groups, effort: Effort) -> tuple[list[Level], list[str]]:
    """Return the levels, and what is wrong with any of them."""
    # In a log, a failed session has no RSSI. Such failures are shared evenly among the levels.
    placed = np.logical_or.reduce([chosen for _, chosen in groups])
    unplaced = int((seen.failed & ~placed & np.isnan(seen.power_dbm)).sum())
    survival = placed.sum() / (placed.sum() + unplaced)
    levels, problems = [], []
    for index, (bandwidth_mhz, chosen) in enumerate(groups):
        sample, powers = seen.sample(chosen), seen.power_dbm[chosen]
        rssi_dbm = round(float(powers.mean()), 2) if np.isfinite(powers).all() else None
        try:
            error, evidence = fit_level(
                _alike(sample, seen, chosen), seen.step_ps, stream(0, "fit", index), effort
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
    tested = [(level, level.evidence.p_value) for level in levels if level.evidence]
    if poor := [level for level, p in tested if p is not None and p < _POOR_FIT_P]:
        where = ",".join(_at(level.rssi_dbm) for level in poor)
        problems.insert(
            0, f"In the table of levels, the best family fits poorly (p < {_POOR_FIT_P}){where}."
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
