"""Devices that meet the protocols in-process, on a virtual bench.

Each stands for a real device, which is never opened: it only says what it would accept.
"""

from dataclasses import replace

from ftm_drivers.devices import Attenuator, Identity, Initiator, Radio, Switch
from ftm_drivers.errors import DeviceError
from ftm_drivers.session import Peer, RadioSettings, SessionRequest, SessionResult
from ftm_sim.bench.virtual import Bench

_RESPONDER_MAC = "02:00:00:00:00:01"
_PARKED_DB = 200.0


class _SimulatedDevice:
    def __init__(self, bench: Bench, name: str) -> None:
        self._bench = bench
        self._name = name

    def open(self) -> Identity:
        return Identity(model="simulated", emulated=True)

    def close(self) -> None:
        """There is nothing to release."""


class _SimulatedRadio(_SimulatedDevice):
    def __init__(self, bench: Bench, name: str, real: Radio) -> None:
        super().__init__(bench, name)
        self.check = real.check
        self._abilities = getattr(real, "abilities", None)

    def recover(self) -> None:
        """A simulated radio has no faults."""


class SimulatedInitiator(_SimulatedRadio):
    def __init__(self, bench: Bench, name: str, real: Initiator) -> None:
        super().__init__(bench, name, real)
        self.schedule = real.schedule
        self._radio = RadioSettings()

    def tune(self, radio: RadioSettings) -> None:
        self._radio = radio

    def measure(self, peer: Peer, request: SessionRequest) -> SessionResult:
        return self._bench.range(self._radio, peer.mac, self.schedule(request))


class SimulatedResponder(_SimulatedRadio):
    def start(self, radio: RadioSettings) -> Peer:
        if self._abilities is not None:
            own_dbm = self._abilities(radio, SessionRequest()).own_power_dbm
            radio = radio if own_dbm is None else replace(radio, tx_power_dbm=own_dbm)
        self._bench.responders[_RESPONDER_MAC] = radio
        return Peer(mac=_RESPONDER_MAC, channel=radio.channel)

    def verify(self) -> None:
        """It runs until it is restarted."""

    def restart(self) -> None:
        self._bench.responders.clear()


class SimulatedAttenuator(_SimulatedDevice):
    def __init__(self, bench: Bench, name: str, real: Attenuator) -> None:
        super().__init__(bench, name)
        self.limits = real.limits

    def set_db(self, db: float) -> float:
        if objection := self.limits.objection(db):
            raise DeviceError(self._name, objection)
        self._bench.attenuation[self._name] = db
        return db

    def park(self) -> float:
        return self.set_db(_PARKED_DB if self.limits.max_db is None else self.limits.max_db)


class SimulatedSwitch(_SimulatedDevice):
    def __init__(self, bench: Bench, name: str, real: Switch) -> None:
        super().__init__(bench, name)
        self.ports = real.ports

    def select(self, port: int) -> int:
        self._bench.switches[self._name] = port
        return port
