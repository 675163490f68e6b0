"""The result of a comparison."""

from dataclasses import dataclass, field
from typing import Any, Literal

from ftm_sim.models.error_model import Estimate
from ftm_sim.showing import Shown
from ftm_testbed.analysis.compare.agreement import Agreement
from ftm_testbed.analysis.compare.distances import Distances
from ftm_testbed.analysis.compare.sessions.anatomy import Anatomy
from ftm_testbed.analysis.compare.sessions.classifier import Classifier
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
    """A level, a group or all sessions. A group has its `keys` and their values.

    `a`, `b` and `distances` count every frame alike. `apart_m`, the Wasserstein distance with its
    95 % bounds, and `bias_difference_m`, which is B less A, weigh the frames as the design does.
    `noise_floor` is how far apart two recordings like A would be.
    """

    label: str
    rssi_dbm: float | None = None
    bandwidth_mhz: int | None = None
    keys: dict[str, Any] = field(default_factory=dict)
    a: Side
    b: Side
    distances: Distances | None = None
    apart_m: Estimate | None = None
    noise_floor: Distances | None = None
    bias_difference_m: Estimate | None = None
    p_values: dict[str, float] = field(default_factory=dict)
    agreement: Agreement = "undecided"
    verdict: Verdict = "inconclusive"
    differences: list[str] = field(default_factory=list)
    #: The kind of unit of which there are too few for the errors to be tested.
    _lacks: str | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Design:
    """Sessions are paired by the things in `paired_by`, and each `unit` is one piece of evidence.

    `unpaired_sessions` counts those of A and of B that have no partner, and are not judged.
    """

    paired_by: list[str]
    unit: str
    units: tuple[int, int]
    unpaired_sessions: tuple[int, int]
    description: str


@dataclass(frozen=True, kw_only=True)
class Sessions:
    """How the sessions are built. A side whose sessions have one row each has no anatomy."""

    a: Anatomy | None
    b: Anatomy | None
    classifier: Classifier | None


@dataclass(frozen=True, kw_only=True)
class Comparison(Shown):
    """`quantity` is "error" where both captures know the true distance, else "range".

    `agreement` says whether they lie within `tolerance_m`, and `verdict` whether they differ at
    all. `in_sample` says that one capture was simulated from a model of the other's own data.
    """

    a_name: str
    a_source: str
    b_name: str
    b_source: str
    quantity: Literal["error", "range"]
    agreement: Agreement
    tolerance_m: float
    verdict: Verdict
    headline: str
    summary: str
    design: Design
    overall: Row
    levels: list[Row]
    groups: list[Row]
    sessions: Sessions
    in_sample: bool
    notes: list[str]

    def _headline(self) -> str:
        return f"of {self.a_name} and {self.b_name}. {self.headline}"
