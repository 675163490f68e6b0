"""The campaign file: what to sweep, and how often."""

import itertools
import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ftm_drivers.errors import InputError
from ftm_drivers.settings import Settings, dotted, nearest, validate
from ftm_sim.adaptive.by_name import POLICIES
from ftm_sim.randomness import LARGEST_SEED
from ftm_testbed.rig.rf_path import Position

_PATIENCE = 20
MOST_POINTS = 100_000
MOST_SESSIONS = 10_000_000


class _Range(Settings):
    start: float
    stop: float
    step: float = Field(gt=0)


def _expand(table: dict[str, Any]) -> list[float | int]:
    """Return the values from start to stop, both included, upward or downward."""
    try:
        span = validate(_Range, table, dotted)
    except InputError as error:
        raise ValueError(str(error)) from None
    steps = abs(span.stop - span.start) / span.step
    if steps >= MOST_POINTS:
        raise ValueError(f"this range has more than {MOST_POINTS:,} values; use a larger step")
    if abs(steps - round(steps)) > 1e-6:
        raise ValueError(f"steps of {span.step:g} from {span.start:g} do not reach {span.stop:g}")
    step = math.copysign(span.step, span.stop - span.start)
    values = [round(span.start + index * step, 9) for index in range(round(steps) + 1)]
    return [int(value) if value.is_integer() else value for value in values]


class Sweep(Settings):
    """Every combination is a point. The last key changes fastest."""

    distance_m: list[Annotated[float, Field(gt=0, le=1e5)]] | None = Field(
        default=None, min_length=1
    )
    position_m: list[Position] | None = Field(default=None, min_length=1)
    path: list[str] | None = Field(default=None, min_length=1)
    channel: list[int] = Field(default=[1], min_length=1)
    bandwidth_mhz: list[int] = Field(default=[20], min_length=1)
    tx_power_dbm: list[float] = Field(default=[20.0], min_length=1)
    frames: list[int] = Field(default=[32], min_length=1)
    burst_period_ms: list[int] = Field(default=[200], min_length=1)
    bursts: list[int] | None = Field(default=None, min_length=1)
    burst_duration_us: list[int] | None = Field(default=None, min_length=1)
    retries: list[int] | None = Field(default=None, min_length=1)
    asap: list[bool] | None = Field(default=None, min_length=1)
    second_tap_db: list[float] | None = Field(default=None, min_length=1)
    attenuation_db: list[float] | None = Field(default=None, min_length=1)
    rssi_dbm: list[Annotated[float, Field(ge=-130)]] | None = Field(default=None, min_length=1)

    @field_validator("*", mode="before")
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        """Take a value, a range, or a list of either."""
        values: list[Any] = []
        for item in given if isinstance(given, list) else [given]:
            values += _expand(item) if isinstance(item, dict) else [item]
            if len(values) > MOST_POINTS:
                raise ValueError(f"it has more than {MOST_POINTS:,} values; use larger steps")
        return values

    @field_validator("*")
    @classmethod
    def _no_value_twice(cls, values: list[Any]) -> list[Any]:
        for first, second in itertools.pairwise(sorted(values)):
            if first == second:
                raise ValueError(f"{first} is there twice; to come back to a point, set repeats")
        return values


class Precision(Settings):
    """Half-widths of 95 % intervals."""

    mean_ps: float | None = Field(default=None, gt=0)
    std_ps: float | None = Field(default=None, gt=0)
    min_sessions: int = Field(default=30, ge=5)
    max_sessions: int = Field(ge=5, le=MOST_SESSIONS)

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if self.mean_ps is None and self.std_ps is None:
            raise ValueError("give mean_ps, std_ps or both")
        if self.min_sessions > self.max_sessions:
            raise ValueError(f"max_sessions should be at least min_sessions, {self.min_sessions}")
        return self


class Reference(Settings):
    attenuation_db: float | None = None
    every: int = Field(default=100, ge=1)
    sessions: int = Field(default=5, ge=2, le=10_000)


class Campaign(Settings):
    format: Literal[1] = 1
    name: str = ""
    notes: str = ""
    rig: str = Field(default="rig.toml", min_length=1)
    seed: int = Field(default=0, ge=0, le=LARGEST_SEED)
    sessions: int = Field(default=10, ge=1, le=MOST_SESSIONS)
    repeats: int = Field(default=1, ge=1, le=1_000_000)
    order: Literal["listed", "shuffled"] = "listed"
    pause_s: float = Field(default=0.0, ge=0, le=86_400)
    give_up_after: int | None = Field(default=None, ge=1)
    nearest_power: bool = False
    policy: str | None = None
    policy_model: str | None = None
    sweep: Sweep = Sweep()
    precision: Precision | None = None
    reference: Reference | None = None

    @model_validator(mode="after")
    def _one_way_to_end(self) -> Self:
        if self.precision is not None and self.repeats != 1:
            raise ValueError("with [precision], passes go on until it is met; leave repeats out")
        if self.policy not in (None, *POLICIES):
            raise ValueError(
                f"there is no policy {self.policy!r}; {nearest(str(self.policy), POLICIES)}"
            )
        return self

    @property
    def sessions_per_point(self) -> int:
        return self.precision.max_sessions if self.precision else self.sessions * self.repeats

    @property
    def patience(self) -> int | None:
        """After how many sessions a point that has never answered is given up."""
        return self.give_up_after or (_PATIENCE if self.precision else None)
