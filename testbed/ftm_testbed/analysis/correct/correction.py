"""A correction's file. docs/correcting.md says what each key means."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ftm_drivers.settings import Settings
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_sim.models.error_model import Curve, Over, PathLoss, Picoseconds, Source
from ftm_sim.showing import Shown
from ftm_testbed.analysis.correct.gain import measured_gain_db
from ftm_testbed.analysis.correct.session_statistics import Statistic
from ftm_testbed.analysis.statistics.predictors import Predictors

Kind = Literal["bandwidth", "channel", "initiator", "responder"]
Span = Annotated[list[float], Field(min_length=2, max_length=2)]


class Rule(Settings):
    """A session's `statistic`, less a curve of its RSSI and its offsets, is its true RTT."""

    statistic: Statistic
    bias_ps: Curve
    #: Taken for a session that has no RSSI.
    usual_rssi_dbm: float = 0.0
    offsets_ps: dict[Kind, dict[str, Picoseconds]] = Field(default_factory=dict)
    #: RSSI against the measured range, less `zero_ps` so that a radio's offset does not count.
    path_loss: PathLoss | None = None
    zero_ps: Picoseconds = 0.0

    def gain_db(self, by: Predictors, rtt_ps: Floats) -> float:
        """How much stronger one run's RSSI is than the survey's, as far as that can be told."""
        ranges_m = (rtt_ps - self.zero_ps) * METRES_PER_RTT_PS
        return measured_gain_db(self.path_loss, by, ranges_m) if self.path_loss else 0.0

    def biases_ps(self, by: Predictors, gain_db: Floats | float = 0.0) -> Floats:
        biases_ps = self.bias_ps.at(np.nan_to_num(by.power_dbm - gain_db, nan=self.usual_rssi_dbm))
        for kind, known in self.offsets_ps.items():
            offsets_ps = np.array([known.get(name, 0.0) for name in by.names[kind]])
            biases_ps += offsets_ps[by.members[kind]]
        return biases_ps


class KnownSlip(Settings):
    size_ps: Picoseconds
    rate: float = Field(gt=0, le=0.5)
    jitter_ps: float = Field(gt=0, allow_inf_nan=False)


class Survey(Settings):
    """What the sessions that a correction was learnt from were like."""

    over: Over | None = None
    calibrated: bool = False
    runs: int = 1
    places: int
    #: The least and the most among its sessions.
    range_m: Span
    rssi_dbm: Span | None = None
    #: Of its median session.
    frames: float
    jitter_m: float | None = None
    step_ps: float | None = None
    names: dict[Kind, list[str]] = Field(default_factory=dict)


class Validation(Settings):
    """Mean absolute errors of sessions. `after_m` holds out the choice of statistic too."""

    held_out: Literal["position", "session"]
    folds: int
    sessions: int
    before_m: float
    after_m: float
    by_statistic_m: dict[str, float]
    #: The error on another run: measured if whole runs could be held out, and else estimated.
    other_run_m: float | None = None
    other_run_measured: bool = False


class Correction(Shown, Rule):
    format: Literal["ftm-testbed-correction"] = "ftm-testbed-correction"
    #: Version 2 added `slips`, `path_loss`, `survey` and the error on another run.
    version: Literal[1, 2] = 1
    name: str
    source: Source
    slips: KnownSlip | None = None
    survey: Survey | None = None
    validation: Validation
    digests: list[str] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)

    def _headline(self) -> str:
        return f"{self.name!r}: each session's {self.statistic}, from {self.source} data"
