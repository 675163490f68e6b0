"""The error model, field for field as its JSON file has it. See docs/model-files.md."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ftm_drivers.settings import Settings, nearest
from ftm_sim.arrays import Floats
from ftm_sim.models.families import FAMILIES
from ftm_sim.showing import Shown

Source = Literal["hardware", "emulated", "simulated", "imported"]
Over = Literal["cable", "air"]
Probability = Annotated[float, Field(ge=0, le=1)]
# A millisecond of error, 150 km, is far beyond any radio, and keeps timestamps sound.
_LARGEST_ERROR_PS = 1e9
Picoseconds = Annotated[float, Field(ge=-_LARGEST_ERROR_PS, le=_LARGEST_ERROR_PS)]
#: The `std_ps` that a noise's shapes are given for.
SHAPE_STD_PS = 1000.0
OFFSET_KINDS = ("channel", "initiator", "responder")
#: Why a part that was looked for is left out.
NO_GAIN, BY_CHANCE = "held-out sessions do not show it", "chance explains what the sessions show"
# Closer than this, power no longer rises as a path loss says.
_NEAREST_M = 0.3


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
            mean_ps, std_ps = self.moments_ps()
            if not abs(mean_ps) + 2 * std_ps < _LARGEST_ERROR_PS:
                raise ValueError("these parameters give errors beyond 1 ms; they should be in ps")
        return self

    def from_normal(self, z: Floats) -> Floats:
        """Return the quantiles that the standard normal has at `z`."""
        family = FAMILIES[self.family]
        return family.from_normal(z, [self.parameters[name] for name in family.parameters])

    def moments_ps(self) -> tuple[float, float]:
        """Return the mean and the standard deviation."""
        family = FAMILIES[self.family]
        return family.moments([self.parameters[name] for name in family.parameters])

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

    The length in seconds is used where it is given, and the frames' times are known. A session's
    own share has log odds that are higher by `with_width` times its width (see Noise), and by a
    normal score times `varies`. The logarithm of its own length scatters by `length_varies`.
    """

    share: Curve
    length_frames: float = Field(gt=0)
    length_s: float | None = Field(default=None, gt=0)
    with_width: float = Field(default=0.0, ge=-10, le=10)
    varies: float = Field(default=0.0, ge=0, le=10)
    length_varies: float = Field(default=0.0, ge=0, le=5)


class Kind(Settings):
    """A kind of session, such as a steady or a spiky one. `error` is the shape of its noise.

    Its chance is in proportion to `weight` x exp(`with_width` x the session's width). `slower` is
    added to the log odds of its correlated share. With `only_fast`, that share is normal, and only
    the rest of the noise has the shape: spikes then stand on a level that wanders. With `jumps`,
    the correlated share holds still and now and then takes a new value, instead of wandering.
    """

    name: str
    error: Distribution
    weight: float = Field(gt=0, le=1)
    with_width: float = Field(default=0.0, ge=-10, le=10)
    slower: float = Field(default=0.0, ge=-20, le=20)
    only_fast: bool = False
    jumps: bool = False


class RssiCoupling(Settings):
    """The correlation of a session's noise with its RSSI: each frame's, or each burst's mean."""

    correlation: float = Field(ge=-1, le=1)
    by_burst: bool = False


class Noise(Settings):
    """What differs from frame to frame. `std_ps` is that of a median session.

    A session's noise is wider or narrower by a factor, but no wider than `widest_ps`. The factor's
    logarithm is 0 at a normal score of 0, and has the slope `wider` above the score `pivot` and
    `narrower` below it. That score's correlation with the session's bias is `coupling`. A place
    has a factor too, whose logarithm has the standard deviation `by_place`.

    A session's width is the logarithm of its own standard deviation over `typical_ps`. If there
    are `kinds`, each session takes its shape from one of them instead of from `shapes`.
    """

    std_ps: Curve
    shapes: list[Shape] = Field(min_length=1)
    wider: float = Field(default=0.0, ge=0, le=3)
    narrower: float = Field(default=0.0, ge=0, le=3)
    widest_ps: float | None = Field(default=None, gt=0)
    coupling: float = Field(default=0.0, ge=-1, le=1)
    correlation: Correlation | None = None
    pivot: float = Field(default=0.0, ge=-3, le=3)
    by_place: float = Field(default=0.0, ge=0, le=3)
    #: For each kind of offset, how much wider the noise of each channel or device is.
    factors: dict[str, dict[str, Annotated[float, Field(gt=0)]]] = Field(default_factory=dict)
    typical_ps: float = Field(default=SHAPE_STD_PS, gt=0)
    kinds: list[Kind] = Field(default_factory=list, max_length=100)
    follows_rssi: RssiCoupling | None = None


class Slips(Settings):
    """`size_ps` is added to `rate` of the frames, and to the share `twice` of those once more.

    The log odds of a session's own rate scatter by `varies`.
    """

    size_ps: Picoseconds
    rate: Probability
    twice: Probability = 0.0
    varies: float = Field(default=0.0, ge=0, le=5)


class Outliers(Settings):
    """`rate` of the frames are far off. `sizes_ps` are evenly spaced quantiles of how far."""

    rate: Probability
    sizes_ps: list[Picoseconds] = Field(min_length=1)


class Crowding(Settings):
    """Moves a session's level from the sum of its parts to where real sessions lie.

    It is straight between its points. Below them the level stays, and above them it moves along.
    """

    from_ps: list[Picoseconds] = Field(min_length=1)
    to_ps: list[Picoseconds]

    @model_validator(mode="after")
    def _is_a_function(self) -> Self:
        if len(self.to_ps) != len(self.from_ps) or (np.diff(self.from_ps) <= 0).any():
            raise ValueError("from_ps should ascend, and have one of to_ps for each")
        return self

    def at(self, level_ps: Floats) -> Floats:
        beyond_ps = np.maximum(level_ps - self.from_ps[-1], 0)
        return np.asarray(np.interp(level_ps, self.from_ps, self.to_ps) + beyond_ps)


class PathLoss(Settings):
    """How power fell with distance in the fitted run, and how far places scattered about that.

    For a radio that gives no RSSI it is `assumed`, and only lets the curves follow distance.
    """

    at_1_m_dbm: float = Field(ge=-200, le=200)
    exponent: float = Field(ge=0, le=10)
    scatter_db: float = Field(default=0.0, ge=0, le=100)
    assumed: bool = False
    #: The least and the greatest distance that were measured.
    range_m: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None

    def at(self, distance_m: ArrayLike) -> Floats:
        return np.asarray(self.at_1_m_dbm - self.exponent * decibels_of(distance_m))

    def distance_m(self, power_dbm: ArrayLike) -> Floats:
        """The distance at which the power is this."""
        return np.asarray(10 ** (np.subtract(self.at_1_m_dbm, power_dbm) / (10 * self.exponent)))


def decibels_of(distance_m: ArrayLike) -> Floats:
    """What a distance costs for each unit of the path loss exponent."""
    return np.asarray(10 * np.log10(np.maximum(distance_m, _NEAREST_M)))


class Runs(Settings):
    """How far whole runs lie apart, and the offset and gain of each that was fitted, by name."""

    std_ps: float = Field(ge=0, le=_LARGEST_ERROR_PS)
    offsets_ps: dict[str, Picoseconds] = Field(default_factory=dict)
    gains_db: dict[str, float] = Field(default_factory=dict)


class Place(Settings):
    """A position that was measured, and the bias found there. Null matches any."""

    distance_m: float
    position_m: list[float] | None = None
    responder: str | None = None
    bias_ps: Picoseconds
    #: The power that was heard there over the air, at which the curves give its error.
    rssi_dbm: float | None = None
    noise_factor: float = Field(default=1.0, ge=1e-3, le=1e3)


class Structure(Settings):
    """The parts of the error at one bandwidth. `left_out` says why each missing part is missing.

    error = mean_ps + offsets + run + bias_scale x (position + session) + noise + slips + outliers

    With a `path_loss`, the curves are read at the power that a link would have had in the fitted
    run, and not at its own.
    """

    bandwidth_mhz: int | None = None
    mean_ps: Curve
    offsets_ps: dict[str, dict[str, Picoseconds]] = Field(default_factory=dict)
    bias_scale: Curve = Curve(values=[1.0])
    position: Multipath | None = None
    places: list[Place] = Field(default_factory=list)
    session: Distribution | None = None
    #: If given, this scales the session's bias instead of `bias_scale`.
    session_scale: Curve | None = None
    #: A session's scaled bias is held within this range: no capture supports a tail beyond it.
    session_range_ps: Annotated[list[Picoseconds], Field(min_length=2, max_length=2)] | None = None
    noise: Noise
    slips: Slips | None = None
    outliers: Outliers | None = None
    #: The least error, before the run's bias, slips and outliers are added.
    floor_ps: Picoseconds | None = None
    crowding: Crowding | None = None
    path_loss: PathLoss | None = None
    runs: Runs | None = None
    left_out: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _offsets_are_known(self) -> Self:
        if unknown := {*self.offsets_ps, *self.noise.factors} - set(OFFSET_KINDS):
            raise ValueError(
                f"offsets_ps and noise.factors: {nearest(unknown.pop(), OFFSET_KINDS)}"
            )
        return self

    @property
    def follows_power(self) -> bool:
        """Whether any of its curves is more than a constant."""
        share = self.noise.correlation and self.noise.correlation.share
        curves = self.mean_ps, self.bias_scale, self.session_scale, self.noise.std_ps, share
        return any(curve and curve.rssi_dbm for curve in curves)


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


class HeldOut(Settings):
    """How well a model of half of the sessions predicted the others. Null is not measured."""

    summary: str
    sessions: int = 0
    wasserstein_m: float | None = None
    floor_m: float | None = None
    auc: float | None = None


class ErrorModel(Shown, Settings):
    """How a radio errs at each received power."""

    format: Literal["ftm-testbed-model"] = "ftm-testbed-model"
    #: docs/model-files.md lists what version 1 lacks.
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
    held_out: HeldOut | None = None
    notes: list[str] = Field(default_factory=list)

    @model_validator(mode="after")
    def _levels_are_usable(self) -> Self:
        if all(level.error is None for level in self.levels):
            raise ValueError("at least one of the levels needs an error distribution")
        keys = [(level.bandwidth_mhz, level.rssi_dbm) for level in self.levels]
        if len(set(keys)) < len(keys):
            raise ValueError("two levels have the same rssi_dbm and bandwidth_mhz")
        return self

    def _headline(self) -> str:
        kind = "recorded" if self.recorded else "structured" if self.structure else "levels"
        over = f", over {self.over}" if self.over else ""
        return f"{self.name!r}: {kind}, from {self.source} data{over}"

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
