"""Real sessions' layout, and simulated copies of it that are measured in the same way."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ftm_sim.arrays import Floats, Integers, sums
from ftm_sim.models.error_model import Noise
from ftm_sim.models.links import Rows
from ftm_sim.models.noise import NoiseErrors, Textures
from ftm_sim.randomness import stream
from ftm_testbed.analysis.fit.structure.variogram import Pairs, Variogram


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Sessions of two rows or more. `gap_s` is None unless all rows have times."""

    power_dbm: Floats
    #: How much wider the noise at each session's place is than usual, as a logarithm.
    log_width: Floats
    session: Integers
    gap_s: Floats | None
    rssi_dbm: Floats
    step_ps: float | None

    def repeated(self, times: int) -> "Layout":
        numbers = np.arange(times).repeat(len(self.session)) * len(self.power_dbm)
        return replace(
            self,
            session=np.tile(self.session, times) + numbers,
            gap_s=None if self.gap_s is None else np.tile(self.gap_s, times),
            power_dbm=np.tile(self.power_dbm, times),
            log_width=np.tile(self.log_width, times),
            rssi_dbm=np.tile(self.rssi_dbm, times),
        )

    @cached_property
    def rows(self) -> Integers:
        return np.bincount(self.session)

    @cached_property
    def pairs_by_frames(self) -> Pairs:
        return Pairs(self.session, None)

    @cached_property
    def pairs_by_time(self) -> Pairs:
        return Pairs(self.session, None if self.gap_s is None else np.cumsum(self.gap_s))


class Seen:
    """What some sessions show. `scores` are their errors, each session's standardised."""

    def __init__(self, errors_ps: Floats, layout: Layout) -> None:
        self.layout, session, rows = layout, layout.session, layout.rows
        self.means_ps = sums(session, errors_ps) / rows
        self.centred_ps = errors_ps - self.means_ps[session]
        squares = sums(session, self.centred_ps**2) / (rows - 1)
        # A session that stays on one step has a spread all the same.
        self.log_std = np.log(np.maximum(squares, ((layout.step_ps or 4.0) / 4) ** 2)) / 2
        self.scores = self.centred_ps * np.exp(-self.log_std)[session]

    def variogram(self, *, timed: bool) -> Variogram:
        layout = self.layout
        return (layout.pairs_by_time if timed else layout.pairs_by_frames).variogram(self.scores)


def simulate(noise: Noise, layout: Layout, turn: int = 0) -> tuple[Seen, Textures]:
    """The same `turn` draws the same numbers, so that only a change of `noise` shows."""
    rng, sessions = stream(0, "noise fit", turn), len(layout.power_dbm)
    errors, power_dbm = NoiseErrors(noise), np.nan_to_num(layout.power_dbm)
    phase = rng.random(sessions)[layout.session]
    textures = errors.textures(power_dbm, layout.log_width, np.zeros(sessions), None, rng)
    rows = Rows(link=layout.session, gap_s=layout.gap_s, rssi_dbm=layout.rssi_dbm)
    errors_ps = errors.draw_ps(textures, rows, None, rng)[0]
    if layout.step_ps is not None:
        errors_ps = (np.rint(errors_ps / layout.step_ps + phase) - phase) * layout.step_ps
    return Seen(errors_ps, layout), textures
