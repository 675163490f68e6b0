"""Keep a capture's sessions in a model, for a simulated radio to play back."""

import numpy as np

from ftm_sim.models.error_model import OFFSET_KINDS, Level, RecordedSession
from ftm_sim.models.links import bursts_of
from ftm_testbed.analysis.fit.level_fit import plain_normal
from ftm_testbed.analysis.statistics.observations import Observations

_MOST_FRAMES, _MOST_SESSIONS = 1_000_000, 50_000


def record_sessions(
    seen: Observations, levels: list[Level]
) -> tuple[list[Level], list[RecordedSession], list[str]]:
    """Return levels that can stand beside the sessions, the sessions, and notes."""
    usable = np.flatnonzero(seen.measured())
    share = min(
        _MOST_FRAMES / seen.frames_per_session[usable].sum(), _MOST_SESSIONS / len(usable), 1
    )
    kept = np.random.default_rng(0).choice(usable, max(int(share * len(usable)), 1), replace=False)
    notes = [f"It keeps {len(kept):,} of {len(usable):,} sessions, chosen at random."] * (share < 1)
    seen = seen.only(np.isin(np.arange(len(seen.failed)), kept))
    errors_ps = np.rint(seen.rtt_ps - seen.true_rtt_ps[seen.session]).astype(np.int64)
    opens = np.flatnonzero(bursts_of(seen.session, seen.gap_s)[1] == 0)
    bursts: list[list[list[int]]] = [[] for _ in kept]
    for session, burst in zip(seen.session[opens], np.split(errors_ps, opens[1:]), strict=True):
        bursts[session].append(burst.tolist())
    columns = seen.power_dbm.round(2), np.nan_to_num(seen.bandwidth_mhz), seen.set_up
    sessions = [
        RecordedSession(
            rssi_dbm=None if np.isnan(power_dbm) else power_dbm,
            bandwidth_mhz=int(width) or None,
            **{key: getattr(seen.set_ups[set_up], key) for key in (*OFFSET_KINDS, "distance_m")},
            bursts_ps=own,
        )
        for own, power_dbm, width, set_up in zip(
            bursts, *(c.tolist() for c in columns), strict=True
        )
    ]
    return _with_errors(levels, sessions), sessions, notes


def _with_errors(levels: list[Level], sessions: list[RecordedSession]) -> list[Level]:
    """One session is enough to play back. A bandwidth too thin to fit gets a plain normal."""
    levels = list(levels)
    for width in {one.bandwidth_mhz for one in sessions} - {
        one.bandwidth_mhz for one in levels if one.error
    }:
        own = [one for one in sessions if one.bandwidth_mhz == width]
        errors_ps = np.concatenate([burst for one in own for burst in one.bursts_ps])
        at = next(at for at, level in enumerate(levels) if level.bandwidth_mhz == width)
        levels[at] = levels[at].model_copy(update={"error": plain_normal(errors_ps)})
    return levels
