"""The paper's kind of model: a distribution and loss rates for each received-power level."""

import numpy as np

from ftm_sim.arrays import Integers
from ftm_sim.models.error_model import Level
from ftm_sim.randomness import stream
from ftm_testbed.analysis.fit.level_fit import Effort as Effort
from ftm_testbed.analysis.fit.level_fit import Unfittable, count_evidence, fit_level
from ftm_testbed.analysis.statistics.circumstances import out_of_reach
from ftm_testbed.analysis.statistics.levels import band_numbers, choose_bands
from ftm_testbed.analysis.statistics.observations import Observations, Sample
from ftm_testbed.steps import counted

_POOR_FIT_P = 0.01

#: Each level's bandwidth, and the positions of its sessions.
Groups = list[tuple[int | None, Integers]]


def level_groups(seen: Observations, *, pooled: bool = False) -> Groups:
    """Return each level's bandwidth and sessions. Without RSSI, each bandwidth is one level."""
    usable = np.isfinite(seen.true_rtt_ps) | (not seen.has_truth)
    widths = np.nan_to_num(seen.bandwidth_mhz)
    if np.isfinite(seen.power_dbm[seen.session]).any() and not pooled:
        bands = choose_bands([seen])
        names, number = [band.bandwidth_mhz for band in bands], band_numbers(bands, seen)
    else:
        distinct, number = np.unique(widths, return_inverse=True)
        names = [int(width) or None for width in distinct]
    number = np.where(usable, number + 1, 0).astype(np.uint16)
    ends = np.bincount(number, minlength=len(names) + 1).cumsum()
    members = np.split(np.argsort(number, kind="stable"), ends[:-1])[1:]
    return [(width, own) for width, own in zip(names, members, strict=True) if own.size]


def fit_levels(seen: Observations, groups: Groups, effort: Effort) -> tuple[list[Level], list[str]]:
    """Return the levels, and what is wrong with any of them."""
    # In a log, a failed session has no RSSI. Such failures are shared evenly among the levels.
    placed = np.zeros(len(seen.failed), bool)
    placed[np.concatenate([chosen for _, chosen in groups])] = True
    unplaced = int((seen.failed & ~placed & np.isnan(seen.power_dbm) & ~out_of_reach(seen)).sum())
    survival, sessions = placed.sum() / (placed.sum() + unplaced), _Sessions(seen)
    levels, problems = [], []
    for index, (bandwidth_mhz, chosen) in enumerate(counted("fitting the levels", groups)):
        sample, powers = sessions.sample(chosen), seen.power_dbm[chosen]
        rssi_dbm = round(float(powers.mean()), 2) if np.isfinite(powers).all() else None
        try:
            error, evidence = fit_level(sample, seen.step_ps, stream(0, "fit", index), effort)
        except Unfittable as problem:
            error, evidence = None, count_evidence(sample)
            problems.append(f"No distribution{_at(rssi_dbm)}: {problem}.")
        levels.append(
            Level(
                rssi_dbm=rssi_dbm,
                bandwidth_mhz=bandwidth_mhz,
                error=error,
                failure_rate=float(1 - survival * (1 - evidence.failure_rate.value)),
                frame_loss_rate=sessions.frame_loss_rate(chosen),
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


def _at(rssi_dbm: float | None) -> str:
    return "" if rssi_dbm is None else f" at {rssi_dbm:.0f} dBm"


class _Sessions:
    """Takes a level's frames without a pass over all of the others."""

    def __init__(self, seen: Observations) -> None:
        self._seen, self._rows, self._fewest = seen, seen.frames_per_session, seen.fewest_averaged
        self._ends = self._rows.cumsum()
        self._frames = np.bincount(seen.session, seen.averaged, len(self._rows))

    def sample(self, chosen: Integers) -> Sample:
        """Means of many frames are widened to the scatter that the shortest bursts would have."""
        seen, heard = self._seen, chosen[self._rows[chosen] > 0]
        rows = self._rows[heard]
        session = np.arange(len(heard)).repeat(rows)
        at = np.arange(len(session)) + (self._ends[heard] - rows.cumsum())[session]
        errors_ps = seen.rtt_ps[at] - seen.true_rtt_ps[heard][session]
        if self._fewest and ((weights := seen.averaged[at] / self._fewest) != 1).any():
            centre_ps = np.average(errors_ps, weights=weights)
            errors_ps = centre_ps + (errors_ps - centre_ps) * np.sqrt(weights)
        return Sample(
            values_ps=errors_ps,
            session=session,
            clusters=len(heard),
            sessions=len(chosen),
            failed=int(seen.failed[chosen].sum()),
        )

    def frame_loss_rate(self, chosen: Integers) -> float | None:
        frames, asked = self._frames[chosen], self._seen.rtts_requested[chosen]
        if not (known := (frames > 0) & (asked > 0)).any():
            return None
        return max(0.0, float(1 - frames[known].sum() / asked[known].sum()))
