"""The RF path as a rig file describes it."""

from math import log10
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ftm_drivers.settings import Settings, nearest
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.channel.cable import CABLE_TYPES, Route, Tap, cable_loss_db, free_space_loss_db
from ftm_sim.models.error_model import Over


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


Names = Annotated[list[str], BeforeValidator(_as_list)]
Position = Annotated[list[float], Field(min_length=2, max_length=3)]


class Cable(Settings):
    length_m: float = Field(ge=0, le=10_000)
    type: str | None = None
    velocity_factor: float | None = Field(default=None, ge=0.1, le=1)
    loss_db_per_m: float | None = Field(default=None, ge=0)

    @field_validator("type")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name.upper() not in CABLE_TYPES:
            raise ValueError(f"unknown cable {name!r}; {nearest(name.upper(), CABLE_TYPES)}")
        return name.upper()

    @model_validator(mode="after")
    def _has_a_speed(self) -> Self:
        if self.type is None and self.velocity_factor is None:
            raise ValueError(f"give its velocity_factor, or its type: {', '.join(CABLE_TYPES)}")
        return self

    @property
    def distance_m(self) -> float:
        return self.length_m / (self.velocity_factor or CABLE_TYPES[self.type or ""][0])

    def loss_db(self, mhz: float) -> float:
        if self.loss_db_per_m is None and self.type is not None:
            return cable_loss_db(self.type, self.length_m, mhz)
        return self.length_m * (self.loss_db_per_m or 0.0)


class Splitter(Settings):
    ways: int = Field(default=2, ge=2, le=64)
    resistive: bool = False
    excess_db: float = Field(default=0.0, ge=0)

    @property
    def loss_db(self) -> float:
        return (20 if self.resistive else 10) * log10(self.ways) + self.excess_db


class Segment(Settings):
    """Parts in series."""

    cables: list[Cable] = Field(default_factory=list)
    pads_db: list[Annotated[float, Field(ge=0)]] = Field(default_factory=list)
    splitters: list[Splitter] = Field(default_factory=list)
    fixed_loss_db: float = Field(default=0.0, ge=0)
    delay_ps: float = Field(default=0.0, ge=0, le=1e8)

    @property
    def lumped_loss_db(self) -> float:
        return self.fixed_loss_db + sum(self.pads_db) + sum(one.loss_db for one in self.splitters)

    @property
    def lumped_distance_m(self) -> float:
        return 2 * self.delay_ps * METRES_PER_RTT_PS  # The delay is one way.


class SecondTap(Segment):
    """It runs beside the first tap's cables, and shares all else."""

    cables: list[Cable] = Field(min_length=1)
    attenuator: Names = Field(default_factory=list)


class Branch(Segment):
    """A named path: what lies in series with `[path]` while the switches stand so."""

    switches: dict[str, int] = Field(default_factory=dict)
    second_tap: SecondTap | None = None


class RfPath(Branch):
    initiator: str = "initiator"
    responder: str = "responder"
    attenuator: Names = Field(default_factory=list)
    over_the_air: bool = False
    responder_position_m: Position = Field(default=[0.0, 0.0])
    antenna_gains_dbi: list[Annotated[float, Field(ge=-50, le=50)]] = Field(
        default_factory=list, max_length=2
    )

    @model_validator(mode="after")
    def _antennas_are_in_the_air(self) -> Self:
        if self.antenna_gains_dbi and (len(self.antenna_gains_dbi) < 2 or not self.over_the_air):
            raise ValueError("antenna_gains_dbi needs over_the_air = true, and a gain for each end")
        return self

    @property
    def over(self) -> Over:
        return "air" if self.over_the_air else "cable"

    def second_tap_of(self, branch: Branch) -> SecondTap | None:
        return branch.second_tap or self.second_tap

    def route(self, branch: Branch, mhz: float, air_m: float | None) -> Route:
        air_loss_db = 0.0 if air_m is None else free_space_loss_db(air_m, mhz)
        air_loss_db -= sum(self.antenna_gains_dbi)

        def tap(cables: list[Cable], more: Segment, attenuators: list[str]) -> Tap:
            parts = (self, branch, more)
            return Tap(
                loss_db=air_loss_db
                + sum(part.lumped_loss_db for part in parts)
                + sum(cable.loss_db(mhz) for cable in cables),
                distance_m=(air_m or 0.0)
                + sum(part.lumped_distance_m for part in parts)
                + sum(cable.distance_m for cable in cables),
                attenuators=(*self.attenuator, *attenuators),
            )

        taps = [tap(self.cables + branch.cables, Segment(), [])]
        if (second := self.second_tap_of(branch)) is not None:
            shared = self.cables if branch.second_tap else branch.cables
            taps.append(tap(shared + second.cables, second, second.attenuator))
        return Route(tuple(taps), {**self.switches, **branch.switches})
