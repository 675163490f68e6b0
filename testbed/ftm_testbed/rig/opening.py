"""Open a rig of any of the three kinds, and leave it parked whatever happens."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from ftm_drivers.attenuators.chain import Chain
from ftm_drivers.devices import (
    Attenuator,
    Context,
    Identity,
    Initiator,
    Responder,
    Role,
    no_operator,
)
from ftm_drivers.errors import FtmError
from ftm_sim.bench import simulated
from ftm_sim.bench.emulated.ftm_engine import Air
from ftm_sim.bench.virtual import Bench
from ftm_sim.models.error_model import Source
from ftm_testbed.rig.rig_file import DeviceSpec, RigSpec
from ftm_testbed.rig.stand_ins import BY_HAND, STAND_INS, Slot

Prompt = Callable[[str], None]


class WallClock:
    def __init__(self, start_s: float) -> None:
        self._origin = time.monotonic() - start_s

    def now_s(self) -> float:
        return time.monotonic() - self._origin

    def settle(self, seconds: float) -> None:
        time.sleep(seconds)

    wait = settle

    def begin_session(self, number: int) -> None:
        """Real radios need no seeding."""


#: The rig's time, in seconds since its capture began: real, or a virtual bench's.
Timebase = WallClock | Bench


class Event(NamedTuple):
    time_s: float
    device: str | None
    kind: str
    detail: str


@dataclass(frozen=True, kw_only=True)
class Rig:
    """Open devices. `events` holds what they have reported and the capture has not yet taken."""

    spec: RigSpec
    source: Source
    devices: Mapping[str, Any]
    identities: Mapping[str, Identity]
    time: Timebase
    events: list[Event]
    prompt: Prompt
    _warned: set[str] = field(default_factory=set)

    @property
    def initiator(self) -> Initiator:
        initiator: Initiator = self.devices[self.spec.path.initiator]
        return initiator

    @property
    def responder(self) -> Responder:
        responder: Responder = self.devices[self.spec.path.responder]
        return responder

    def chain(self, names: list[str]) -> Chain | None:
        return Chain([self.devices[name] for name in names]) if names else None

    def move(
        self, distance_m: float, position_m: tuple[float, ...] | None, instruction: str
    ) -> None:
        """Have the initiator moved: by the operator, or on a virtual bench at once."""
        if isinstance(self.time, Bench):
            self.time.air_distance_m, self.time.air_position_m = distance_m, position_m
        else:
            self.prompt(instruction)

    def connect(self, path: str) -> None:
        """Have a path that no switch selects put in, in the same way."""
        if isinstance(self.time, Bench):
            self.time.plugged = path
        else:
            self.prompt(f"Connect the path {path!r}")

    def report(self, device: str | None, kind: str, detail: str) -> None:
        self.events.append(Event(self.time.now_s(), device, kind, detail))

    def warn(self, kind: str, warning: str) -> None:
        """Log a warning for the user, once. It is an event of no device."""
        if warning not in self._warned:
            self._warned.add(warning)
            self.report(None, kind, warning)


@contextmanager
def open_devices(
    spec: RigSpec,
    time: Timebase,
    *,
    simulate: bool = False,
    transcripts: Path | None = None,
    prompt: Prompt | None = None,
) -> Iterator[Rig]:
    """Yield the rig with its attenuators at their maximum. A virtual rig's `time` is its Bench."""
    events: list[Event] = []

    def context(name: str) -> Context:
        def report(kind: str, detail: str) -> None:
            events.append(Event(time.now_s(), name, kind, detail))

        transcript = transcripts and transcripts / f"{name}.log"
        return Context(name, report, transcript, prompt or no_operator, spec.roles[name])

    with ExitStack() as stack:
        air = Air(time) if isinstance(time, Bench) else None
        devices: dict[str, Any] = {}
        for number, (name, role) in enumerate(spec.roles.items(), start=1):
            device = spec.devices[name]
            if air is None:
                devices[name] = device.create(context(name))
            elif simulate or device.driver_name in BY_HAND:
                devices[name] = _SIMULATED[role](air.bench, name, device.create(context(name)))
            else:
                slot = Slot(air, number, name)
                devices[name] = _on_stand_in(spec, device, slot, stack).create(context(name))
            stack.callback(devices[name].close)
        identities = {}
        # Attenuators come first, so that no radio is ever on the air before they are parked.
        for name in sorted(devices, key=lambda name: spec.roles[name] != "attenuator"):
            identities[name] = devices[name].open()
            if spec.roles[name] == "attenuator":
                stack.enter_context(_parked(name, devices[name]))
        emulated = air is not None or any(identity.emulated for identity in identities.values())
        yield Rig(
            spec=spec,
            source="simulated" if simulate else "emulated" if emulated else "hardware",
            devices=devices,
            identities=identities,
            time=time,
            events=events,
            prompt=prompt or no_operator,
        )


_SIMULATED: dict[Role, Callable[[Bench, str, Any], object]] = {
    "initiator": simulated.SimulatedInitiator,
    "responder": simulated.SimulatedResponder,
    "attenuator": simulated.SimulatedAttenuator,
    "switch": simulated.SimulatedSwitch,
}


def _on_stand_in(spec: RigSpec, device: DeviceSpec, slot: Slot, stack: ExitStack) -> DeviceSpec:
    """Start the device's stand-in, and return the device with its driver pointed at that."""
    if device.driver_name not in STAND_INS:
        raise spec.file.error(
            ("devices", device.name, "driver"),
            f"there is no stand-in for {device.driver_name!r}; rehearse with --simulate",
        )
    changes = stack.enter_context(STAND_INS[device.driver_name].serve(slot, device.settings))
    return replace(device, settings=device.settings.model_copy(update=changes))


@contextmanager
def _parked(name: str, attenuator: Attenuator) -> Iterator[None]:
    attenuator.park()
    try:
        yield
    except BaseException as error:
        error.add_note(_park(name, attenuator)[1])
        raise
    parked, outcome = _park(name, attenuator)
    if not parked:
        raise FtmError(outcome)


def _park(name: str, attenuator: Attenuator) -> tuple[bool, str]:
    try:
        return True, f"{name} is parked at {attenuator.park():g} dB."
    except FtmError as error:
        return False, f"{name} could NOT be parked; set it to its maximum by hand. {error}"
