"""The narrow protocols that devices meet, and how a driver offers one.

A plan warns of what it cannot confirm where a driver leaves out an optional method.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol

from ftm_drivers.errors import FtmError
from ftm_drivers.session import Peer, RadioSettings, Schedule, SessionRequest, SessionResult
from ftm_drivers.settings import Settings

Role = Literal["initiator", "responder", "attenuator", "switch"]


@dataclass(frozen=True, kw_only=True)
class Identity:
    """What a device says it is. `emulated` marks a stand-in, whose data is no measurement."""

    model: str
    serial: str | None = None
    firmware: str | None = None
    emulated: bool = False
    details: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """An attenuator's range. `max_db` is None while only the unit itself could tell."""

    min_db: float = 0.0
    max_db: float | None = None
    step_db: float = 0.25
    settle_s: float = 0.0

    def objection(self, db: float) -> str | None:
        """Say why `db` cannot be set exactly, or return None if it can."""
        if db < self.min_db:
            return f"{db:g} dB is below the minimum of {self.min_db:g} dB"
        if self.max_db is not None and db > self.max_db:
            return f"{db:g} dB is above the maximum of {self.max_db:g} dB"
        nearest = self.min_db + round((db - self.min_db) / self.step_db) * self.step_db
        if abs(nearest - db) > 1e-6:
            return f"{db:g} dB is between the {self.step_db:g} dB steps; the nearest is {nearest:g}"
        return None


@dataclass(frozen=True, kw_only=True)
class Abilities:
    """What a radio can really do when it is asked for some settings.

    `most_power_dbm` is the most that it can then send. That is the power asked for only if the
    driver confirms that limit before it ranges. `full_power_dbm` is what it may send while it has
    no limit, as in the moments after a restart. `cautions` are sentences on what it will ignore or
    change. `silence_advice` says what to check, besides the cables, if nothing ever answers.
    A responder that chooses its own power gives it as `own_power_dbm`, for the link budget.
    """

    most_power_dbm: float
    full_power_dbm: float
    own_power_dbm: float | None = None
    cautions: tuple[str, ...] = ()
    silence_advice: str | None = None
    can_restart: bool = True


def _ignore(kind: str, detail: str) -> None:
    """Stand for the capture's event log where there is no capture."""


def no_operator(instruction: str) -> None:
    raise FtmError(
        f"this needs an operator ({instruction}); run it in a terminal, or in Python pass prompt="
    )


@dataclass(frozen=True)
class Context:
    """What the rig gives a device.

    `report(kind, detail)` logs an event in the capture. Raw traffic is appended to `transcript`.
    `prompt(instruction)` returns once the operator has carried it out. `role` is what the device
    is on its rig, and None outside one.
    """

    name: str
    report: Callable[[str, str], None] = _ignore
    transcript: Path | None = None
    prompt: Callable[[str], None] = no_operator
    role: Role | None = None


class Device(Protocol):
    """Creating a device does no I/O, so a plan can be checked with nothing plugged in."""

    def open(self) -> Identity: ...

    def close(self) -> None:
        """Release the device. Safe to call twice, and after a failed `open`."""


class Radio(Device, Protocol):
    """It may also have `abilities(radio, request)`, which gives its Abilities without I/O.

    Once it is open, that, `check` and `schedule` also use what the device has said.
    """

    def check(self, radio: RadioSettings) -> None:
        """Raise InputError if the radio cannot be set so. No I/O."""

    def recover(self) -> None:
        """Come back from a DeviceFault in bounded time, or raise DeviceError."""


class Initiator(Radio, Protocol):
    def schedule(self, request: SessionRequest) -> Schedule:
        """Return the expected timing, or raise InputError if it cannot be asked for. No I/O."""

    def tune(self, radio: RadioSettings) -> None: ...

    def measure(self, peer: Peer, request: SessionRequest) -> SessionResult:
        """Run one session. A session that fails on the air is a result, not an exception."""


class Responder(Radio, Protocol):
    def start(self, radio: RadioSettings) -> Peer:
        """Answer FTM requests with these settings, until `close` or the next `start`."""

    def verify(self) -> None:
        """Raise DeviceFault unless the responder has been running ever since `start`."""

    def restart(self) -> None:
        """Reset a responder that refuses every request. `start` follows."""


class Attenuator(Device, Protocol):
    """It may also have `read_db()`, which asks what is in force now and sets nothing."""

    @property
    def limits(self) -> Limits: ...

    def set_db(self, db: float) -> float:
        """Set the attenuation and return the value read back. Never clamps or rounds."""

    def park(self) -> float:
        """Go to the maximum and return the value read back."""


class Switch(Device, Protocol):
    """It may also have `read_port()`, which asks where it stands now and does not move it."""

    @property
    def ports(self) -> int:
        """Its ports are numbered from 1 to this."""

    def select(self, port: int) -> int:
        """Join the common port to `port` and return the port read back."""


@dataclass(frozen=True, kw_only=True)
class Driver:
    """What an entry point in the group `ftm_testbed.drivers` names.

    `settings` validates the device's table in a rig file; `create(settings, context)` makes it.
    """

    roles: tuple[Role, ...]
    settings: type[Settings]
    create: Callable[[Any, Context], Device]
