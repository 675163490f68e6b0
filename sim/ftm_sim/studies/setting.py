"""What the studies share, and the four scenarios of the FTM-ns3 paper's Table 4."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ftm_drivers.session import Schedule
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_sim.channel.field import BiasMap
from ftm_sim.channel.propagation import Channel
from ftm_sim.models.drawing import draw_sessions
from ftm_sim.models.error_model import ErrorModel, Multipath
from ftm_sim.models.links import Links, rows_of
from ftm_sim.models.sampler import RSSI_SCATTER, WIRED_DBM, Sampler
from ftm_sim.randomness import seed_for
from ftm_sim.showing import Shown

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
    """What a study's tasks share. All but the seed is for the Sampler."""

    model: ErrorModel
    seed: int = 0
    as_published: bool = False
    bandwidth_mhz: int = 20
    bias_map: BiasMap | None = None
    borrowed: Multipath | None = None
    without: Mapping[str, str] = field(
        default_factory=lambda: {RSSI_SCATTER: "no figure depends on it"}
    )

    def sampler(self) -> Sampler:
        return Sampler(**{key: value for key, value in vars(self).items() if key != "seed"})


@dataclass(frozen=True, kw_only=True)
class Study(Shown):
    """`study` is "scenario" for any scenario, and `name` is then its own. `rows` are flat dicts."""

    study: str
    name: str = ""
    source: str = "simulated"
    model: str
    seed: int
    as_published: bool
    rows: list[Row]
    notes: list[str]

    def _headline(self) -> str:
        made = f"{self.source} with {self.model!r}, seed {self.seed}"
        return f"{self.name or self.study!r}: {len(self.rows):,} rows, {made}"


def split_runs(runs: int, per_task: int) -> list[range]:
    """The batches do not depend on the number of workers, so neither does a study's result."""
    return [range(runs)[n : n + per_task] for n in range(0, runs, per_task)]


class Ranger:
    """Ranges from positions to a responder at the origin, in one of the scenarios."""

    def __init__(self, setting: Setting, scenario: str) -> None:
        self._seed, self._channel, self._wired = setting.seed, CHANNELS[scenario], scenario == "S1"
        self._sampler = (replace(setting, bias_map=None) if self._wired else setting).sampler()

    def ranges_m(
        self, positions_m: Floats, schedule: Schedule, run: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return ranges and RSSI, a row for each position. Each run has a room of its own."""
        distance_m, count = np.linalg.norm(positions_m, axis=-1), len(positions_m)
        links = Links(
            power_dbm=self._channel.mean_dbm(distance_m),
            true_rtt_ps=distance_m / METRES_PER_RTT_PS,
            over="cable" if self._wired else "air",
            initiator_m=positions_m,
            room=seed_for(self._seed, "field", run),
        )
        rows = rows_of(schedule, count)
        if not self._channel.is_constant:
            faded_dbm = self._channel.detected_dbm(distance_m, schedule.rtts, rng)
            rows = replace(rows, faded_dbm=faded_dbm.ravel())
        drawn = draw_sessions(self._sampler, links, rows, rng)
        ranges_m = drawn.reported_ps() * METRES_PER_RTT_PS
        return ranges_m.reshape(count, -1), drawn.rssi_dbm.reshape(count, -1)
