"""The four scenarios of the FTM-ns3 paper's Table 4, which its two studies share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ftm_drivers.session import Schedule
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_sim.errors.field import Bias, BiasField
from ftm_sim.errors.files import load_model
from ftm_sim.errors.frame_errors import WIRED_DBM, FrameErrors
from ftm_sim.errors.model import ErrorModel
from ftm_sim.errors.sampler import Sampler
from ftm_sim.propagation import Channel
from ftm_sim.randomness import stream
from ftm_sim.vectorised import range_links

DEFAULT_MODEL = "intel-8260-hallway"
#: The built-in `map`, or an executor's.
Mapper = Callable[..., Iterable[Any]]
Row = dict[str, Any]

CHANNELS = {
    "S1": Channel(loss="fixed", rssi_dbm=WIRED_DBM),
    "S2": Channel(loss="fixed", rssi_dbm=WIRED_DBM),
    "S3": Channel(),
    "S4": Channel(fading=True),
}


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What a study's tasks share. A `bias_map` takes the place of each run's own field."""

    model: ErrorModel
    seed: int = 0
    as_published: bool = False
    bandwidth_mhz: int = 20
    bias_map: Bias | None = None

    def sampler(self) -> Sampler:
        return Sampler(self.model, self.bandwidth_mhz)


def split_runs(runs: int, per_task: int) -> list[range]:
    """The batches do not depend on the number of workers, so neither does a study's result."""
    return [range(runs)[n : n + per_task] for n in range(0, runs, per_task)]


def borrows_multipath(setting: Setting) -> bool:
    """A model fitted over a cable, or at one position, knows no room. It gets the paper's."""
    origin = setting.model.fitted_on
    return not (origin and origin.has_multipath) and setting.model.multipath is None


class Ranger:
    """Ranges from positions to a responder at the origin, in one of the scenarios."""

    def __init__(self, setting: Setting, scenario: str) -> None:
        self._setting, self._scenario = setting, scenario
        self._errors = FrameErrors(
            setting.model, setting.bandwidth_mhz, as_published=setting.as_published
        )
        borrowed = load_model(DEFAULT_MODEL).multipath if borrows_multipath(setting) else None
        self._multipath = self._errors.multipath or borrowed

    def ranges_m(
        self, positions_m: Floats, schedule: Schedule, run: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return ranges and powers, a row for each position. Each run has a field of its own."""
        setting, bias_ps = self._setting, np.zeros(len(positions_m))
        if self._scenario != "S1" and setting.bias_map is not None:
            bias_ps = setting.bias_map.bias_ps(positions_m)
        elif self._scenario != "S1" and self._multipath is not None:
            seed = int(stream(setting.seed, "field", run).integers(2**63))
            field = BiasField(self._multipath, seed, as_published=setting.as_published)
            bias_ps = field.bias_ps(positions_m)
        distance_m, channel = np.linalg.norm(positions_m, axis=-1), CHANNELS[self._scenario]
        rtt_ps, power_dbm = range_links(distance_m, bias_ps, schedule, self._errors, channel, rng)
        return rtt_ps * METRES_PER_RTT_PS, power_dbm
