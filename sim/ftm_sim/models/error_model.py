"""The error model, field for field as its JSON file has it. See docs/formats.md."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy.special import ndtri

from ftm_drivers.settings import Settings, nearest
from ftm_sim.arrays import Floats
from ftm_sim.models.families import FAMILIES

Source = Literal["hardware", "emulated", "simulated", "imported"]
Over = Literal["cable", "air"]
Probability = Annotated[float, Field(ge=0, le=1)]
# A millisecond of error, 150 km, is far beyond any radio, and keeps timestamps sound.
_LARGEST_ERROR_PS = 1e9
Picoseconds = Annotated[float, Field(ge=-_LARGEST_ERROR_PS, le=_LARGEST_ERROR_PS)]
#: Standard normal values that are all equally likely.
EVEN_DRAWS = ndtri((np.arange(2000) + 0.5) / 2000)
#: The `std_ps` that a noise's shapes are given for.
SHAPE_STD_PS = 1000.0
OFFSET_KINDS = ("channel", "initiator", "responder")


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

    def moments_ps(self) -> tuple[float, float]:
        """Return the mean and the standard deviation."""
        quantiles_ps = self.from_normal(EVEN_DRAWS)
        return float(quantiles_ps.mean()), float(quantiles_ps.std())

    def rescaled(self, factor: float, mean_ps: float) -> "Distribution":
        """Return this shape, stretched by `factor` and moved to a mean."""
        shift_ps, scales = mean_ps - factor * self.moments_ps()[0], FAMILIES[self.family].positive
        moved = {
            name: float(f"{value * factor + shift_ps * (name not in scales):.9g}")
            for name, value in self.parameters.items()
            if name.endswith("_ps")
        }
        return Distribution(family=self.family, parameters=self.parameters | moved)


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


class Curve(Settings):
    """A function of RSSI: straight between its points, and level beyond. With none, a constant."""

    rssi_dbm: list[float] = Field(default_factory=list)
    values: list[Picoseconds] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_a_function(self) -> Self:
        if len(self.values) != max(len(self.rssi_dbm), 1) or (np.diff(self.rssi_dbm) <= 0).any():
            raise ValueError("rssi_dbm should ascend, and have one of the values for each")
        return self

    def at(self, power_dbm: ArrayLike) -> Floats:
        return np.asarray(
            np.interp(np.asarray(power_dbm, float), self.rssi_dbm or [0.0], self.values)
        )


class Shape(Settings):
    rssi_dbm: float | None = None
    error: Distribution


class Correlation(Settings):
    """`share` of the noise is common to neighbouring frames, and fades by e over a length.

    The length in seconds is used where it is given, and the frames' times are known.
    """

    share: Curve
    length_frames: float = Field(gt=0)
    length_s: float | None = Field(default=None, gt=0)


class Noise(Settings):
    """What differs from frame to frame. `std_ps` is that of a median session.

    A session's noise is wider or narrower by a factor, whose logarithm is a normal score times
    `wider` or `narrower`, but no wider than `widest_ps`. That score's correlation with the
    session's bias is `coupling`.
    """

    std_ps: Curve
    shapes: list[Shape] = Field(min_length=1)
    wider: float = Field(default=0.0, ge=0, le=3)
    narrower: float = Field(default=0.0, ge=0, le=3)
    widest_ps: float | None = Field(default=None, gt=0)
    coupling: float = Field(default=0.0, ge=-1, le=1)
    correlation: Correlation | None = None


class Place(Settings):
    """A position that was measured, and the bias found there. Null matches any."""

    distance_m: float
    position_m: list[float] | None = None
    responder: str | None = None
    bias_ps: Picoseconds


class Structure(Settings):
    """The parts of the error at one bandwidth. `left_out` says why each missing part is missing.

    error = mean_ps + offsets + bias_scale x (position + session) + noise
    """

    bandwidth_mhz: int | None = None
    mean_ps: Curve
    offsets_ps: dict[str, dict[str, Picoseconds]] = Field(default_factory=dict)
    bias_scale: Curve = Curve(values=[1.0])
    position: Multipath | None = None
    places: list[Place] = Field(default_factory=list)
    session: Distribution | None = None
    #: A session's scaled bias is held within this range: no capture supports a tail beyond it.
    session_range_ps: Annotated[list[Picoseconds], Field(min_length=2, max_length=2)] | None = None
    noise: Noise
    left_out: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _offsets_are_known(self) -> Self:
        if unknown := set(self.offsets_ps) - set(OFFSET_KINDS):
            raise ValueError(f"offsets_ps: {nearest(unknown.pop(), OFFSET_KINDS)}")
        return self


class RecordedSession(Settings):
    """The errors of one real session, burst by burst."""

    rssi_dbm: float | None = None
    bandwidth_mhz: int | None = None
    channel: int | None = None
    initiator: str | None = None
    responder: str | None = None
    distance_m: float | None = None
    bursts_ps: list[Annotated[list[int], Field(min_length=1)]] = Field(min_length=1)


class FittedOn(Settings):
    """The capture behind a fitted model, and how far its RSSI lay above its rig's link budget."""

    capture: str
    capture_id: str
    rf_path_digest: str | None = None
    rssi_offset_db: float | None = None
    #: Of the capture's RTTs and of its files, by which the same data is known under another id.
    digests: list[str] = Field(default_factory=list)
    #: The data came from several positions over the air, so it holds their multipath.
    has_multipath: bool = False
    #: How many responders the data came from. Version 1 does not say.
    responders: int | None = None
    #: The least attenuation of a second tap on each path that was measured, or 0 if it has none.
    second_taps_db: dict[str, float] = Field(default_factory=dict)


class ErrorModel(Settings):
    """How a radio errs at each received power."""

    format: Literal["ftm-testbed-model"] = "ftm-testbed-model"
    #: Version 2 added `over`, the count of responders, and the devices of recorded sessions.
    version: Literal[1, 2] = 1
    name: str
    source: Source
    description: str = ""
    #: The kind of path that it was measured over. Null is unknown.
    over: Over | None = None
    #: Errors are against the true RTT, or only against the mean at the strongest level.
    reference: Literal["truth", "strongest_level"] = "truth"
    #: How many frames' mean the levels describe. Null is unknown.
    averaged: int | None = Field(default=1, ge=1)
    step_ps: float | None = Field(default=None, ge=1, le=1e6)
    rssi_std_db: float = Field(default=0.5, ge=0, le=100)
    levels: list[Level] = Field(min_length=1)
    multipath: Multipath | None = None
    #: Errors are drawn from the recorded sessions, or else the structure, or else the levels.
    structure: list[Structure] = Field(default_factory=list)
    recorded: list[RecordedSession] = Field(default_factory=list, repr=False)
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

    @property
    def holds_multipath(self) -> bool:
        """Whether it was fitted at several positions over the air."""
        return self.over != "cable" and bool(self.fitted_on and self.fitted_on.has_multipath)

    @property
    def holds_echo(self) -> bool:
        """Whether it was fitted on a cable with a second tap. Only its notes say so."""
        return any("had a second tap" in note for note in self.notes)

    def for_the_record(self) -> dict[str, Any]:
        """What a capture keeps of the model behind it: all but the recorded sessions."""
        played = [f"It played {len(self.recorded):,} recorded sessions."] * bool(self.recorded)
        return {**self.model_dump(exclude={"recorded"}), "notes": played + self.notes}

    def levels_alone(self) -> "ErrorModel":
        """The paper's kind of model: independent frames, from the table of levels."""
        return self.model_copy(update={"structure": [], "recorded": []})
