"""The result of a validation."""

from dataclasses import dataclass, field
from typing import Literal

from ftm_sim.showing import Shown
from ftm_testbed.analysis.compare.agreement import Agreement

Origin = Literal["fitted", "published", "given"]


@dataclass(frozen=True, kw_only=True)
class Ranked:
    """One model's figures, as means over the rounds.

    `low_m` and `high_m` bound `wasserstein_m`, and `bias_m` is the simulated mean less the real.
    `in_sample` marks a given model that has seen the data, and so is ranked last.
    """

    model: str
    origin: Origin
    wasserstein_m: float
    low_m: float | None
    high_m: float | None
    floor_m: float
    bias_m: float
    auc: float | None
    given_away_by: str | None
    agreement: Agreement
    in_sample: bool
    _quantiles_m: list[float] = field(default_factory=list, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Validation(Shown):
    """The best model is the first of the `rows`. `held_out` says in words what was held out.

    `floor_m` and `floor_auc` set the real data that was fitted against the real data held out.
    """

    name: str
    source: str
    quantity: Literal["error", "range"]
    hold_out: str
    held_out: str
    rounds: int
    seed: int
    tolerance_m: float
    headline: str
    summary: str
    rows: list[Ranked]
    floor_m: float
    floor_auc: float | None
    notes: list[str]
    _quantiles_m: list[float] = field(default_factory=list, repr=False, compare=False)

    def _headline(self) -> str:
        return f"of {self.name}. {self.headline}"
