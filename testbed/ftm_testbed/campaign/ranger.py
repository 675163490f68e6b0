"""Get one session out of a rig: set its radios to the point, range, and ride out passing faults."""

from ftm_drivers.devices import Radio
from ftm_drivers.errors import DeviceError, DeviceFault
from ftm_drivers.session import OK, Peer, RadioSettings, SessionResult
from ftm_testbed.campaign.point import Point
from ftm_testbed.campaign.rig import Rig

_FAULTS_PER_SESSION = 5
_REFUSALS_BEFORE_RESTART = 3
_FRUITLESS_RESTARTS = 3


class Ranger:
    """Remembers how the devices are set, so that only what changes is set again."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._tuned: RadioSettings | None = None
        self._started: tuple[RadioSettings, Peer] | None = None
        self._refusals = 0
        self._restarts = 0

    def measure(self, point: Point) -> tuple[Peer, SessionResult]:
        """Range once. A session that a fault spoiled is run again, and the fault is logged."""
        faulty: Radio | None = None
        faults = 0
        while True:
            try:
                if faulty is not None:
                    faulty.recover()
                return self._attempt(point)
            except DeviceFault as fault:
                self._rig.report(fault.device, fault.kind, fault.problem)
                faults += 1
                if faults > _FAULTS_PER_SESSION:
                    problem = f"{faults} faults in one session; the last: {fault.problem}"
                    raise DeviceError(fault.device, problem) from fault
                if fault.device == self._rig.spec.path.responder:
                    faulty, self._started = self._rig.responder, None
                else:
                    faulty, self._tuned = self._rig.initiator, None

    def _attempt(self, point: Point) -> tuple[Peer, SessionResult]:
        rig, radio = self._rig, point.radio
        if self._refusals >= _REFUSALS_BEFORE_RESTART:
            self._restart_responder()
        if self._started is None or self._started[0] != radio:
            self._started = radio, rig.responder.start(radio)
            # Every start can shift the bias, so each is on record.
            where = f"channel {radio.channel}, {radio.bandwidth_mhz} MHz"
            rig.report(rig.spec.path.responder, "responder_started", where)
        if self._tuned != radio:
            rig.initiator.tune(radio)
            self._tuned = radio
        peer = self._started[1]
        result = rig.initiator.measure(peer, point.request)
        if result.status == OK:
            self._refusals = self._restarts = 0
        else:
            rig.responder.verify()  # A responder that went away is a fault, not a weak link.
            self._refusals += result.status in ("rejected", "peer_busy")
        return peer, result

    def _restart_responder(self) -> None:
        name = self._rig.spec.path.responder
        if self._restarts >= _FRUITLESS_RESTARTS:
            raise DeviceError(
                name,
                f"it still rejects every request after {self._restarts} restarts; try other "
                "values of frames and burst_period_ms",
            )
        self._rig.report(name, "responder_restarted", f"it rejected {self._refusals} requests")
        self._started, self._refusals, self._restarts = None, 0, self._restarts + 1
        self._rig.responder.restart()
