"""Devices that meet the protocols in-process, on a virtual bench.

Each stands for a real device, which is never opened: it only says what it would accept.
"""

from ftm_drivers.devices import Attenuator, Identity, Initiator, Radio
from ftm_drivers.errors import DeviceError
from ftm_drivers.session import Peer, RadioSettings, Schedule, SessionRequest, SessionResult
from ftm_sim.bench import Bench

_RESPONDER_MAC = "02:00:00:00:00:01"
_PARKED_DB = 200.0


class _SimulatedDevice:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench

    def open(self) -> Identity:
        return Identity(model="simulated", emulated=True)

    def close(self) -> None:
        """There is nothing to release."""


class _SimulatedRadio(_SimulatedDevice):
    def __init__(self, bench: Bench, real: Radio) -> None:
        super().__init__(bench)
        self.check = real.check

    def recover(self) -> None:
        """A simulated radio has no faults."""


class SimulatedInitiator(_SimulatedRadio):
    def __init__(self, bench: Bench, real: Initiator) -> None:
        super().__init__(bench, real)
        self._real = real
        self._radio = RadioSettings()

    def schedule(self, request: SessionRequest) -> Schedule:
        return self._real.schedule(request)

    def tune(self, radio: RadioSettings) -> None:
        self._radio = radio

    def measure(self, peer: Peer, request: SessionRequest) -> SessionResult:
        return self._bench.range(self._radio, peer.mac, self.schedule(request))


class SimulatedResponder(_SimulatedRadio):
    def start(self, radio: RadioSettings) -> Peer:
        self._bench.responders[_RESPONDER_MAC] = radio
        return Peer(mac=_RESPONDER_MAC, channel=radio.channel)

    def verify(self) -> None:
        """It runs until it is restarted."""

    def restart(self) -> None:
        self._bench.responders.clear()


class SimulatedAttenuator(_SimulatedDevice):
    def __init__(self, bench: Bench, real: Attenuator) -> None:
        super().__init__(bench)
        self.limits = real.limits

    def set_db(self, db: float) -> float:
        if objection := self.limits.objection(db):
            raise DeviceError("simulated attenuator", objection)
        self._bench.attenuation_db = db
        return db

    def park(self) -> float:
        return self.set_db(self.limits.max_db or _PARKED_DB)
