"""The virtual bench: the one state that couples simulated or emulated devices."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np
from pydantic import Field

from ftm_drivers.session import Frame, RadioSettings, Schedule, SessionResult
from ftm_drivers.settings import Settings
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats, Integers
from ftm_sim.channel.cable import Route, frequency_mhz
from ftm_sim.channel.multipath import Arrival, carrier_phase, receive
from ftm_sim.models.drawing import draw_sessions
from ftm_sim.models.error_model import ErrorModel
from ftm_sim.models.links import Links, SetUp, rows_of
from ftm_sim.models.sampler import SENSITIVITY_DBM, Sampler
from ftm_sim.protocol.clock import Clock, stamp_exchanges
from ftm_sim.randomness import seed_for, stream

#: The routes for a radio so tuned, and at a distance in metres if they run over the air.
Routes = Callable[[RadioSettings, float | None], Sequence[Route]]
FAILED = SessionResult(status="no_response")
_UNNAMED = SetUp()
_LEAK_DISTANCE_M = 0.5
# t3 - t2 in ESP32 logs: the length of an FTM frame and the gap before its ACK.
_TURNAROUND_PS = (104e6, 119e6)


class Flaws(Settings):
    """How a bench differs from its rig file. docs/campaigns.md describes each."""

    extra_loss_db: float = 0.0
    attenuator_error_db: float = Field(default=0.0, ge=0, le=10)
    leak_loss_db: float | None = Field(default=None, ge=0)
    offset_ps: float = Field(default=0.0, ge=-1e7, le=1e7)
    drift_ps_per_hour: float = Field(default=0.0, ge=-1e6, le=1e6)
    sensitivity_dbm: float = SENSITIVITY_DBM


class Bench:
    """RF paths, the devices' settings, the responders that are on the air, and virtual time.

    `purpose` keeps an emulated run and its mirror apart although they share a seed. With `speed`,
    a session also takes real time: 1 is as long as on hardware. `ends` has the radios' names, and
    the responder's place.
    """

    def __init__(
        self,
        routes: Routes,
        model: ErrorModel,
        *,
        seed: int,
        purpose: str,
        start_s: float = 0.0,
        speed: float | None = None,
        flaws: Flaws | None = None,
        ends: SetUp = _UNNAMED,
    ) -> None:
        self.attenuation: dict[str, float] = defaultdict(float)
        self.switches: dict[str, int] = {}
        self.plugged: str | None = None
        self.air_distance_m: float | None = None
        self.air_position_m: tuple[float, ...] | None = None
        self.responders: dict[str, RadioSettings] = {}
        self._flaws = flaws = flaws or Flaws()
        self.sampler = cache(
            lambda width_mhz: Sampler(model, width_mhz, sensitivity_dbm=flaws.sensitivity_dbm)
        )
        self._ends = ends
        self._room = seed_for(seed, f"{purpose} room")
        self._routes = lru_cache(256)(routes)
        self._seed = seed
        self._purpose = purpose
        self._speed = speed
        self._now_us = round(start_s * 1e6)
        initiator, responder = (Clock.random(stream(seed, f"{purpose} clock", n)) for n in (0, 1))
        self._clocks = initiator, responder
        self._rng = stream(seed, purpose)
        self._session: int | None = None

    def now_s(self) -> float:
        return self._now_us / 1e6

    def settle(self, seconds: float) -> None:
        """Virtual devices settle at once, so a resumed run keeps the times of an unbroken one."""

    def wait(self, seconds: float) -> None:
        self._now_us += round(seconds * 1e6)
        if self._speed:
            time.sleep(seconds / self._speed)

    def begin_session(self, number: int) -> None:
        self._session = number

    def range(
        self, radio: RadioSettings, mac: str | None, schedule: Schedule, offset_ps: float = 0.0
    ) -> SessionResult:
        """Run a session from an initiator tuned to `radio`. `offset_ps` is added to every t1."""
        start_s, flaws = self.now_s(), self._flaws
        if self._session is not None:  # Seeding is the stand-in's work, and not the controller's.
            self._rng, self._session = stream(self._seed, self._purpose, self._session), None
        self.wait(schedule.duration_s)
        responder = self.responders.get(mac or "")
        if responder is None or responder.channel != radio.channel:
            return FAILED
        route = next(filter(self._is_live, self._routes(responder, self.air_distance_m)), None)
        if not (arrivals := self._arrivals(responder, route)):
            return FAILED
        bandwidth_mhz = min(radio.bandwidth_mhz, responder.bandwidth_mhz)
        power_dbm, distance_m = receive(arrivals, bandwidth_mhz)
        if route and route.echo_in_model:
            distance_m = route.taps[0].distance_m
        bias_ps = flaws.offset_ps + flaws.drift_ps_per_hour * start_s / 3600 - offset_ps
        sampler, true_rtt_ps = self.sampler(bandwidth_mhz), distance_m / METRES_PER_RTT_PS + bias_ps
        at_m, (x_m, *rest_m) = self.air_position_m, self._ends.responder_m
        set_up = self._ends._replace(channel=radio.channel, distance_m=distance_m, position_m=at_m)
        links = Links(
            power_dbm=np.array([power_dbm]),
            true_rtt_ps=true_rtt_ps,
            over="cable" if self.air_distance_m is None else "air",
            initiator_m=at_m or (x_m + (self.air_distance_m or 0.0), *rest_m),
            responder_m=self._ends.responder_m,
            room=self._room,
            set_ups=[set_up],
        )
        drawn = draw_sessions(sampler, links, rows_of(schedule), self._rng)
        if not (kept := drawn.kept.nonzero()[0]).size:
            return FAILED
        rssi_dbm, rtt_ps = np.rint(drawn.rssi_dbm[kept]).tolist(), drawn.rtt_ps[kept]
        if drawn.variance_ps2 is None:
            stamps = self._stamps(schedule, kept, start_s, true_rtt_ps / 2, rtt_ps, sampler.step_ps)
            tokens = (kept % 255 + 1).tolist()
            return SessionResult(frames=tuple(map(Frame, tokens, rssi_dbm, *stamps.tolist())))
        means = zip(rssi_dbm, rtt_ps.tolist(), drawn.variance_ps2[kept].tolist(), strict=True)
        return SessionResult(
            frames=tuple(
                Frame(
                    rssi_dbm=rssi,
                    device_rtt_ps=round(mean_ps),
                    averaged=schedule.frames_per_burst - 1,
                    rtt_variance_ps2=None if math.isnan(variance) else variance,
                )
                for rssi, mean_ps, variance in means
            )
        )

    def _stamps(
        self,
        schedule: Schedule,
        exchanges: Integers,
        start_s: float,
        flight_ps: float,
        rtt_ps: Floats,
        step_ps: float,
    ) -> Integers:
        """Return t1..t4, one row each, for the exchanges at these places in the schedule.

        The clocks' offset and drift show in t1 against t2. They add nothing to the RTT: a measured
        error already holds the drift over one turnaround, and it is counted once.
        """
        burst, place = np.divmod(exchanges, schedule.frames_per_burst)
        slot = place + self._rng.uniform(0, 0.5, exchanges.size)
        sent_s = schedule.start_delay_s + burst * schedule.period_s + slot * schedule.frame_gap_s
        turnaround_ps = self._rng.uniform(*_TURNAROUND_PS, exchanges.size)
        return stamp_exchanges(
            self._clocks, start_s, sent_s * 1e12, flight_ps, turnaround_ps, rtt_ps, step_ps
        )

    def _arrivals(self, sender: RadioSettings, route: Route | None) -> tuple[Arrival, ...]:
        mhz, arrivals = frequency_mhz(sender.channel), []
        for tap in route.taps if route else ():
            loss_db = (
                tap.loss_db + self._flaws.extra_loss_db + sum(map(self._actual_db, tap.attenuators))
            )
            phase = carrier_phase(tap.distance_m, mhz)
            arrivals.append((sender.tx_power_dbm - loss_db, tap.distance_m, phase))
        if self._flaws.leak_loss_db is not None:
            # A leak takes many ways, so it adds in power: put it in quadrature to the direct tap.
            phase = (arrivals[0][2] if arrivals else 0.0) + math.pi / 2
            arrivals.append(
                (sender.tx_power_dbm - self._flaws.leak_loss_db, _LEAK_DISTANCE_M, phase)
            )
        return tuple(arrivals)

    def _is_live(self, route: Route) -> bool:
        switched = route.switches.items() <= self.switches.items()
        return switched and route.plugged in (None, self.plugged)

    def _actual_db(self, name: str) -> float:
        """A setting, with a slow bow and a step-to-step ripple that are the same every time."""
        db, size = self.attenuation[name], self._flaws.attenuator_error_db
        if not size or not db:
            return db
        bow = math.sin(db / 12 + stream(self._seed, name).uniform(0, 2 * math.pi))
        ripple = stream(self._seed, name, round(db * 100)).uniform(-1, 1)
        return db + size * (0.7 * bow + 0.3 * ripple)
