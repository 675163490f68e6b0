"""Open a rig of any of the three kinds, and leave it parked whatever happens."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from ftm_drivers.devices import Attenuator, Context, Identity, Initiator, Responder, Role
from ftm_drivers.errors import DeviceError, FtmError
from ftm_sim.bench import Bench
from ftm_sim.emulated.ftm_engine import Air
from ftm_sim.errors.model import ErrorModel, Source
from ftm_sim.simulated import SimulatedAttenuator, SimulatedInitiator, SimulatedResponder
from ftm_testbed.campaign.rig_file import RigSpec
from ftm_testbed.campaign.stand_ins import STAND_INS


class Timebase(Protocol):
    """The rig's time, in seconds since its capture began: real, or a virtual bench's."""

    def now_s(self) -> float: ...

    def settle(self, seconds: float) -> None: ...

    def begin_session(self, number: int) -> None: ...


class WallClock:
    def __init__(self, start_s: float) -> None:
        self._origin = time.monotonic() - start_s

    def now_s(self) -> float:
        return time.monotonic() - self._origin

    def settle(self, seconds: float) -> None:
        time.sleep(seconds)

    def begin_session(self, number: int) -> None:
        """Real radios need no seeding."""


class Event(NamedTuple):
    time_s: float
    device: str
    kind: str
    detail: str


@dataclass(frozen=True, kw_only=True)
class Rig:
    """Open devices. `events` holds what they have reported and the capture has not yet taken."""

    source: Source
    initiator: Initiator
    responder: Responder
    attenuator: Attenuator | None
    names: Mapping[Role, str]
    identities: Mapping[str, Identity]
    time: Timebase
    events: list[Event]

    def report(self, device: str, kind: str, detail: str) -> None:
        self.events.append(Event(self.time.now_s(), device, kind, detail))


@contextmanager
def open_rig(
    spec: RigSpec,
    time: Timebase,
    simulate: ErrorModel | None = None,
    transcripts: Path | None = None,
) -> Iterator[Rig]:
    """Yield the rig with its attenuator at the maximum. A virtual rig's `time` is its Bench."""
    events: list[Event] = []

    def reporter(name: str) -> Callable[[str, str], None]:
        return lambda kind, detail: events.append(Event(time.now_s(), name, kind, detail))

    with ExitStack() as stack:
        if isinstance(time, Bench) and simulate is None:
            spec = _with_stand_ins(spec, time, stack)
        devices: dict[Role, Any] = {}
        for role, device in spec.roles.items():
            transcript = transcripts and transcripts / f"{device.name}.log"
            context = Context(device.name, reporter(device.name), transcript)
            devices[role] = device.create(context)
            if isinstance(time, Bench) and simulate is not None:
                devices[role] = _SIMULATED[role](time, devices[role])
            stack.callback(devices[role].close)
        identities = {}
        # The attenuator comes first, so that no radio is ever on the air before it is parked.
        for role in sorted(devices, key=lambda role: role != "attenuator"):
            identities[spec.roles[role].name] = devices[role].open()
            if role == "attenuator":
                stack.enter_context(_parked(devices[role]))
        emulated = any(identity.emulated for identity in identities.values())
        yield Rig(
            source="simulated" if simulate else "emulated" if emulated else "hardware",
            initiator=devices["initiator"],
            responder=devices["responder"],
            attenuator=devices.get("attenuator"),
            names={role: device.name for role, device in spec.roles.items()},
            identities=identities,
            time=time,
            events=events,
        )


_SIMULATED: dict[Role, Callable[[Bench, Any], object]] = {
    "initiator": SimulatedInitiator,
    "responder": SimulatedResponder,
    "attenuator": SimulatedAttenuator,
}


def _with_stand_ins(spec: RigSpec, bench: Bench, stack: ExitStack) -> RigSpec:
    """Start a stand-in for each device, and return the rig with its drivers pointed at them."""
    air = Air(bench)
    roles = {}
    for number, (role, device) in enumerate(spec.roles.items(), start=1):
        if device.driver_name not in STAND_INS:
            raise spec.file.error(
                ("devices", device.name, "driver"),
                f"there is no stand-in for {device.driver_name!r}; rehearse with --simulate",
            )
        serve = STAND_INS[device.driver_name].serve
        changes = stack.enter_context(serve(air, number, device.settings))
        settings = device.settings.model_copy(update=changes)
        roles[role] = replace(device, settings=settings)
    return replace(spec, roles=roles)


@contextmanager
def _parked(attenuator: Attenuator) -> Iterator[None]:
    attenuator.park()
    try:
        yield
    except BaseException as error:
        error.add_note(_park(attenuator)[1])
        raise
    parked, outcome = _park(attenuator)
    if not parked:
        raise FtmError(outcome)


def _park(attenuator: Attenuator) -> tuple[bool, str]:
    try:
        return True, f"The attenuator is parked at {attenuator.park():g} dB."
    except DeviceError as error:
        return False, f"The attenuator could NOT be parked; set it to its maximum by hand. {error}"
