"""The result of a comparison."""

from dataclasses import dataclass, field
from typing import Literal

from ftm_sim.models.error_model import Estimate
from ftm_testbed.analysis.compare.anatomy import Anatomy
from ftm_testbed.analysis.compare.classifier import Classifier
from ftm_testbed.analysis.compare.distances import Distances
from ftm_testbed.analysis.statistics.cells import Cells

Verdict = Literal["indistinguishable", "different", "inconclusive"]


@dataclass(frozen=True, kw_only=True)
class Side:
    """One capture's share of a row. `bias_interval_m` is the 95 % interval of `bias_m`."""

    sessions: int
    failed_sessions: int
    failure_rate: float | None
    frames: int
    bias_m: float | None = None
    bias_interval_m: tuple[float, float] | None = None
    std_m: float | None = None
    q05_m: float | None = None
    median_m: float | None = None
    q95_m: float | None = None
    _cells: Cells | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Row:
    """A level, or all sessions. `bias_difference_m` is B less A; `noise_floor` is A against A."""

    label: str
    rssi_dbm: float | None
    bandwidth_mhz: int | None
    a: Side
    b: Side
    distances: Distances | None
    noise_floor: Distances | None
    bias_difference_m: Estimate | None
    p_values: dict[str, float]
    verdict: Verdict
    differences: list[str]


@dataclass(frozen=True, kw_only=True)
class Sessions:
    """How the sessions are built. A side whose sessions have one row each has no anatomy."""

    a: Anatomy | None
    b: Anatomy | None
    classifier: Classifier | None


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """`quantity` is "error" where both captures know the true distance, else "range".

    `in_sample` says that one capture was simulated from a model of the other's own data.
    """

    a_name: str
    a_source: str
    b_name: str
    b_source: str
    quantity: Literal["error", "range"]
    verdict: Verdict
    summary: str
    overall: Row
    levels: list[Row]
    sessions: Sessions
    in_sample: bool
    notes: list[str]
