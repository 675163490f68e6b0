"""Draw errors and losses from a model, at any received power."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import expit

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats
from ftm_sim.channel.field import BiasMap
from ftm_sim.models.error_model import OFFSET_KINDS, ErrorModel, Level, Multipath
from ftm_sim.models.links import Links, Rows
from ftm_sim.models.quantiles import Quantiles
from ftm_sim.models.recorded import RecordedErrors
from ftm_sim.models.room import Met, Room
from ftm_sim.models.structured import StructuredErrors

# Where a model has no loss figures. These are this project's own round numbers, not measurements:
# half the sessions fail at the sensitivity, and a strong link yields about 30 rows of 31.
SENSITIVITY_DBM = -89.0
_KNEE_WIDTH_DB = 1.2
_STRONG_LINK_FRAME_LOSS = 0.04
#: Where the FTM-ns3 paper measured its wired noise.
WIRED_DBM = -40.0
#: The parts of a model that a run may do `without`.
FAILURES, LOST_FRAMES, RSSI_SCATTER = "failed sessions", "lost frames", "RSSI scatter"
STRUCTURE = "structure (trend, offsets, session bias, noise, correlation) or recorded sessions"
_NOT_AS_PUBLISHED = dict.fromkeys(
    (STRUCTURE, FAILURES, LOST_FRAMES, RSSI_SCATTER), "FTM-ns3 draws only from the table of levels"
)


class Sampler:
    """A model at one bandwidth, ready to draw from.

    `without` names the parts that have no meaning in a run, each with the reason: they are not
    drawn, and the run's notes say so. A run that has no channel to lose its frames gives a
    `sensitivity_dbm`, about which links fade where the model has no rates of its own.
    """

    def __init__(
        self,
        model: ErrorModel,
        bandwidth_mhz: int | None,
        *,
        sensitivity_dbm: float | None = None,
        without: Mapping[str, str] | None = None,
        bias_map: BiasMap | None = None,
        borrowed: Multipath | None = None,
        as_published: bool = False,
    ) -> None:
        self.model, self.step_ps = model, model.step_ps or 1.0
        self.without = _NOT_AS_PUBLISHED if as_published else without or {}
        self.table = sorted(_levels_for(model, bandwidth_mhz), key=_power)
        self.levels = _quantiles(self.table)
        width = self.table[0].bandwidth_mhz
        recorded = [one for one in model.recorded if one.bandwidth_mhz == width]
        own = (one for one in model.structure if one.bandwidth_mhz == width and not recorded)
        self.structure = next(own, None)
        self.room = Room(model, self.structure, bias_map, borrowed, as_published)
        #: The channels and devices that the model tells apart.
        self.names: dict[str, list[str]] = {}
        self._sessions: RecordedErrors | StructuredErrors | None = None
        self._published: Quantiles | None = None
        if as_published:
            others = [one for one in self.table if one.error and not one.wired]
            self._published = _quantiles(others) if others and width else self.levels
        elif recorded:
            self._sessions = RecordedErrors(recorded)
            for kind in OFFSET_KINDS:
                if len(names := {getattr(one, kind) for one in recorded} - {None}) > 1:
                    self.names[kind] = sorted(map(str, names))
        elif self.structure:
            self._sessions = StructuredErrors(self.structure)
            tables = self.structure.noise.factors | self.structure.offsets_ps
            self.names = {kind: list(one) for kind, one in tables.items() if one}
        self.failure_rate = _rate(self.table, "failure_rate", sensitivity_dbm)
        self.frame_loss_rate = _rate(self.table, "frame_loss_rate", sensitivity_dbm)

    def known_as(self, kind: str, *names: str) -> str:
        """Choose the name that the model knows a device by, or else its first."""
        return next((name for name in names if name in self.names.get(kind, ())), names[0])

    def errors_ps(
        self, links: Links, met: Met, rows: Rows, widen: Floats | float, rng: np.random.Generator
    ) -> tuple[Floats, Floats | None]:
        """Draw all but the room's bias, with the noise stretched by `widen`. Links are sessions.

        Also return the normal scores behind the noise, if RSSI follows them.
        """
        if isinstance(self._sessions, StructuredErrors):
            return self._sessions.draw_ps(links, met, rows, widen, rng)
        if self._sessions is not None:
            return self._sessions.draw_ps(links, rows, rng), None
        z = rng.standard_normal(len(rows.link))
        if self._published is None or rows.faded_dbm is None:
            return self.levels.widened_ps(rows.power_dbm(links), z, widen), None
        # Unless the power is fixed, FTM-ns3 takes the nearest level and adds the wired noise again.
        nearest_dbm = self._published.nearest_dbm(np.rint(rows.faded_dbm))
        wired_ps = self.levels.widened_ps(WIRED_DBM, rng.standard_normal(len(z)), widen)
        return self._published.widened_ps(nearest_dbm, z, widen) + wired_ps, None


def _rate(
    levels: list[Level], name: str, sensitivity_dbm: float | None
) -> Callable[[Floats], Floats]:
    """Interpolate the measured rates. Below the weakest, the link still fades as usual."""
    known = [one for one in levels if getattr(one, name) is not None]
    powers, rates = np.transpose([(_power(one), getattr(one, name)) for one in known] or [(0, 0)])
    weakest_dbm = (known[0].rssi_dbm or -np.inf) - 1 if known else np.inf

    def rate(power_dbm: Floats) -> Floats:
        measured: Floats = np.interp(power_dbm, powers, rates)
        if sensitivity_dbm is None:
            return measured
        faded = expit((sensitivity_dbm - power_dbm) / _KNEE_WIDTH_DB)
        usual = faded if name == "failure_rate" else _STRONG_LINK_FRAME_LOSS + faded / 2
        return np.maximum(measured, usual, where=power_dbm < weakest_dbm, out=measured)

    return rate


def _quantiles(levels: list[Level]) -> Quantiles:
    return Quantiles([(one.rssi_dbm, one.error) for one in levels if one.error])


def _power(level: Level) -> float:
    return 0.0 if level.rssi_dbm is None else level.rssi_dbm


def _levels_for(model: ErrorModel, bandwidth_mhz: int | None) -> list[Level]:
    """Take the levels of this bandwidth, else those of no stated one. Unknown means narrowest."""
    covered = {level.bandwidth_mhz for level in model.levels if level.error}
    stated = sorted(width for width in covered if width is not None)
    if bandwidth_mhz not in covered:
        if None in covered:
            bandwidth_mhz = None
        elif bandwidth_mhz is None:
            bandwidth_mhz = stated[0]
        else:
            raise InputError(
                f"the model {model.name!r} has no errors for {bandwidth_mhz} MHz, only for "
                f"{' and '.join(map(str, stated))} MHz; use a model fitted at that bandwidth"
            )
    return [level for level in model.levels if level.bandwidth_mhz == bandwidth_mhz]
