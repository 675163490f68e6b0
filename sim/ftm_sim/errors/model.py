"""The error model, field for field as its JSON file has it. See docs/formats.md."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ftm_drivers.settings import Settings, nearest
from ftm_sim.arrays import Floats
from ftm_sim.errors.families import FAMILIES

Source = Literal["hardware", "emulated", "simulated", "imported"]
Probability = Annotated[float, Field(ge=0, le=1)]
# A millisecond of error, 150 km, is far beyond any radio, and keeps timestamps sound.
_LARGEST_ERROR_PS = 1e9


class Distribution(Settings):
    """A frame's RTT error in picoseconds, before it is rounded to the model's step."""

    family: str
    parameters: dict[str, float]

    @model_validator(mode="after")
    def _fits_its_family(self) -> Self:
        if self.family not in FAMILIES:
            raise ValueError(f"unknown family {self.family!r}; {nearest(self.family, FAMILIES)}")
        family = FAMILIES[self.family]
        if set(self.parameters) != set(family.parameters):
            raise ValueError(f"the parameters of {family.name} are {', '.join(family.parameters)}")
        for name in family.positive:
            if self.parameters[name] <= 0:
                raise ValueError(f"{name} should be above 0")
        if self.parameters.get("weight", 0) >= 1:
            raise ValueError("weight should be below 1")
        with np.errstate(all="ignore"):
            if not (np.abs(self.from_normal(np.array([-2.0, 2.0]))) < _LARGEST_ERROR_PS).all():
                raise ValueError("these parameters give errors beyond 1 ms; they should be in ps")
        return self

    def from_normal(self, z: Floats) -> Floats:
        """Return the quantiles that the standard normal has at `z`."""
        family = FAMILIES[self.family]
        return family.from_normal(z, [self.parameters[name] for name in family.parameters])


class Estimate(Settings):
    """A value and its 95 % interval."""

    value: float
    low: float
    high: float


class Evidence(Settings):
    """What a fitted level rests on. The statistics are of errors as observed, steps included."""

    sessions: int
    failed_sessions: int
    frames: int
    failure_rate: Estimate
    effective_frames: float | None = None
    mean_ps: Estimate | None = None
    std_ps: Estimate | None = None
    q05_ps: Estimate | None = None
    median_ps: Estimate | None = None
    q95_ps: Estimate | None = None
    #: Each family's BIC above the chosen one's.
    delta_bic: dict[str, float] = Field(default_factory=dict)
    ks_distance: float | None = None
    p_value: float | None = None


class Level(Settings):
    """One received power. Null is unknown; a level where nothing got through has no error."""

    rssi_dbm: float | None
    bandwidth_mhz: int | None = None
    error: Distribution | None = None
    failure_rate: Probability | None = None
    frame_loss_rate: Probability | None = None
    evidence: Evidence | None = None
    #: The FTM-ns3 paper's wired noise, which `as_published` adds to the other levels.
    wired: bool = False


class Multipath(Settings):
    """A bias that is fixed for each place, and independent of that `spacing_m` away."""

    error: Distribution
    spacing_m: float = Field(default=0.25, ge=1e-3)


class FittedOn(Settings):
    """The capture behind a fitted model, and how far its RSSI lay above its rig's link budget."""

    capture: str
    capture_id: str
    rf_path_digest: str | None = None
    rssi_offset_db: float | None = None


class ErrorModel(Settings):
    """How a radio errs at each received power."""

    format: Literal["ftm-testbed-model"] = "ftm-testbed-model"
    version: Literal[1] = 1
    name: str
    source: Source
    description: str = ""
    #: Errors are against the true RTT, or only against the mean at the strongest level.
    reference: Literal["truth", "strongest_level"] = "truth"
    #: How many frames' mean the levels describe. Null is unknown.
    averaged: int | None = Field(default=1, ge=1)
    step_ps: float | None = Field(default=None, ge=1, le=1e6)
    rssi_std_db: float = Field(default=0.5, ge=0, le=100)
    levels: list[Level] = Field(min_length=1)
    multipath: Multipath | None = None
    fitted_on: FittedOn | None = None
    notes: list[str] = Field(default_factory=list)

    @model_validator(mode="after")
    def _levels_are_usable(self) -> Self:
        if all(level.error is None for level in self.levels):
            raise ValueError("at least one of the levels needs an error distribution")
        keys = [(level.bandwidth_mhz, level.rssi_dbm) for level in self.levels]
        if len(set(keys)) < len(keys):
            raise ValueError("two levels have the same rssi_dbm and bandwidth_mhz")
        return self
