"""Get one session out of a rig: set it to the point, range, and ride out passing faults."""

from dataclasses import dataclass, replace
from statistics import median

from ftm_drivers.devices import Radio
from ftm_drivers.errors import DeviceError, DeviceFault
from ftm_drivers.session import OK, UNCONFIRMED, Peer, RadioSettings, SessionResult
from ftm_testbed.rig import grants
from ftm_testbed.rig.arranger import Arranger
from ftm_testbed.rig.opening import Rig
from ftm_testbed.rig.point import MOST_RECEIVED_DBM, Point

_FAULTS_PER_SESSION = 5
_DOUBTS_IN_A_ROW = 5
_REFUSALS_BEFORE_RESTART = 3
_FRUITLESS_RESTARTS = 3
# The limit, plus what a sound rig's RSSI may differ from its budget.
_OVERLOAD_DBM = MOST_RECEIVED_DBM + 6
_BUSY = "peer_busy"
_BUSY_PAUSE_S = 0.1
_LONGEST_BUSY_PAUSE_S = 1.0


@dataclass(frozen=True, kw_only=True)
class Measured:
    """A session, and how it came about. An unconfirmed one has to be measured again."""

    peer: Peer
    result: SessionResult
    start_s: float
    duration_s: float
    attenuation_read_db: float | None


class Ranger:
    """Remembers how the devices are set, so that only what changes is set again."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._path = Arranger(rig)
        self._tuned: RadioSettings | None = None
        self._started: tuple[RadioSettings, Peer] | None = None
        self._refusals: list[str] = []
        self._restarts = 0
        self._doubts = 0
        #: Why no further session may follow. It waits until the last one has been stored.
        self._stop: DeviceError | None = None

    def measure(self, point: Point) -> Measured:
        """Range once. A session that a fault spoiled is run again, and the fault is logged.

        The path is read back after every session, so none is ever stored on trust, not even the
        last one before a crash.
        """
        if (stop := self._stop) is not None:
            self._stop, self._doubts = None, 0
            raise stop
        faulty: Radio | None = None
        faults = 0
        while True:
            try:
                if faulty is not None:
                    self._shield(point)
                    faulty.recover()
                return self._confirmed(point, self._attempt(point))
            except DeviceFault as fault:
                path = self._rig.spec.path
                if self._rig.spec.roles.get(fault.device) in ("attenuator", "switch"):
                    raise
                self._rig.report(fault.device, fault.kind, fault.problem)
                faults += 1
                if faults > _FAULTS_PER_SESSION:
                    problem = f"{faults} faults in one session; the last: {fault.problem}"
                    raise DeviceError(fault.device, problem) from fault
                if fault.device == path.responder:
                    faulty, self._started = self._rig.responder, None
                else:
                    faulty, self._tuned = self._rig.initiator, None

    def _attempt(self, point: Point) -> Measured:
        rig = self._rig
        if self._refusals:
            self._meet_refusals(point)
        peer = self._prepare(point)
        start_s = rig.time.now_s()
        result = rig.initiator.measure(peer, point.request)
        duration_s = round(rig.time.now_s() - start_s, 6)
        if result.status == OK:
            self._refusals, self._restarts = [], 0
            self._warn_of_shortfall(rig.spec.path.initiator, result, point)
        else:
            rig.responder.verify()  # A responder that went away is a fault, not a weak link.
            self._refusals += [result.status] * (result.status in ("rejected", _BUSY))
        return Measured(
            peer=peer,
            result=result,
            start_s=start_s,
            duration_s=duration_s,
            attenuation_read_db=self._path.attenuation_read_db,
        )

    def _confirmed(self, point: Point, measured: Measured) -> Measured:
        result, initiator = measured.result, self._rig.spec.path.initiator
        doubt = self._path.read_back()
        advice = "Check its power supply, and that nobody else controls it"
        if doubt is None and (
            doubt := grants.objection(initiator, result.granted, point, responder=False)
        ):
            self._tuned, advice = None, "Ask for what it grants"
        if doubt is None:
            self._doubts = 0
            self._watch_level(point, result)
            return measured
        self._doubts += 1
        if self._doubts >= _DOUBTS_IN_A_ROW:
            lost = f"{doubt.problem}, and {self._doubts} sessions in a row were lost so"
            self._stop = DeviceError(doubt.device, f"{lost}. {advice}")
        self._rig.report(doubt.device, "setting_lost", doubt.problem)
        detail = f"{doubt}; the session's own status was {result.status}"
        marked = replace(result, status=UNCONFIRMED, detail=detail)
        return replace(measured, result=marked, attenuation_read_db=self._path.attenuation_read_db)

    def _watch_level(self, point: Point, result: SessionResult) -> None:
        """The guard believes the rig file, so a forgotten pad only shows in the RSSI."""
        rssis_dbm = [frame.rssi_dbm for frame in result.frames[:5] if frame.rssi_dbm]
        if not rssis_dbm or (heard_dbm := median(rssis_dbm)) <= MOST_RECEIVED_DBM + 1:
            return
        path = self._rig.spec.path
        advice = "move the radios apart" if path.over_the_air else "check the pads and the rig file"
        limit = f"more than the {MOST_RECEIVED_DBM:g} dBm that a receiver is made for"
        self._rig.warn(
            "overload", f"{path.initiator} hears {limit}, so ranges may be off; {advice}"
        )
        # A search for a power target turns back by itself.
        if heard_dbm > _OVERLOAD_DBM and not path.over_the_air and point.purpose != "search":
            problem = f"it hears {heard_dbm:.0f} dBm, far {limit}; {advice}"
            self._stop = DeviceError(path.initiator, problem)

    def _prepare(self, point: Point) -> Peer:
        """Set the path first, unless it is only safe once both radios have their limits."""
        rig, radio, name = self._rig, point.radio, self._rig.spec.path.responder
        started = self._started if self._started and self._started[0] == radio else None
        if started is None or self._tuned != radio:
            if not self._shield(point):
                self._path.arrange(point)
            if started is None:
                self._started = None
                peer = rig.responder.start(radio)
                if objection := grants.objection(name, peer.granted, point, responder=True):
                    raise objection
                started = self._started = radio, peer
                # Every start can shift the bias, so each is on record.
                where = f"channel {radio.channel}, {radio.bandwidth_mhz} MHz"
                rig.report(name, "responder_started", where)
                self._warn_of_shortfall(name, peer, point)
            if self._tuned != radio:
                self._tuned = None
                rig.initiator.tune(radio)
                self._tuned = radio
        self._path.arrange(point)
        return started[1]

    def _shield(self, point: Point) -> bool:
        """Park the attenuators if a radio at full power would be too strong. Say if it was so."""
        if point.needs_limits:
            self._path.park()
        return point.needs_limits

    def _warn_of_shortfall(self, name: str, answer: Peer | SessionResult, point: Point) -> None:
        if warning := grants.shortfall(name, answer.granted, point):
            self._rig.warn("lower_power", warning)

    def _meet_refusals(self, point: Point) -> None:
        """Give a busy responder time, restart one that keeps refusing, and at last give up."""
        name, refusals = self._rig.spec.path.responder, len(self._refusals)
        can_restart = point.radios.by_name[name].can_restart
        patience = _REFUSALS_BEFORE_RESTART * (1 if can_restart else _FRUITLESS_RESTARTS + 1)
        if can_restart and refusals >= patience and self._restarts < _FRUITLESS_RESTARTS:
            self._rig.report(name, "responder_restarted", f"it refused {refusals} requests")
            self._started, self._refusals, self._restarts = None, [], self._restarts + 1
            self._shield(point)
            self._rig.responder.restart()
        elif self._refusals.count("rejected") >= patience:
            tried = f" after {self._restarts} restarts" * can_restart
            self._refusals, self._restarts = [], 0
            raise DeviceError(
                name,
                f"it still rejects every request{tried}; try other values of frames and "
                "burst_period_ms",
            )
        elif self._refusals[-1] == _BUSY:
            if refusals >= _REFUSALS_BEFORE_RESTART:
                advice = "pause_s in the campaign file gives it time between sessions"
                self._rig.warn("busy", f"{name} often answers that it is busy; {advice}")
            self._rig.time.wait(min(refusals * _BUSY_PAUSE_S, _LONGEST_BUSY_PAUSE_S))
