"""The virtual bench: the one state that couples simulated or emulated devices."""

import time
from functools import cache

from ftm_drivers.session import RadioSettings, Schedule, SessionResult
from ftm_sim.cable import CablePath
from ftm_sim.clock import Clock
from ftm_sim.errors.model import ErrorModel
from ftm_sim.errors.sampler import SENSITIVITY_DBM, Sampler
from ftm_sim.randomness import stream
from ftm_sim.ranging import FAILED, Link, simulate_session


class Bench:
    """A cable, an attenuator, the responders that are on the air, and virtual time.

    `purpose` keeps an emulated run and its mirror apart although they share a seed. With `speed`,
    a session also takes real time: 1 is as long as on hardware.
    """

    def __init__(
        self,
        path: CablePath,
        model: ErrorModel,
        *,
        seed: int,
        purpose: str,
        start_s: float = 0.0,
        speed: float | None = None,
        sensitivity_dbm: float = SENSITIVITY_DBM,
    ) -> None:
        self.attenuation_db = 0.0
        self.responders: dict[str, RadioSettings] = {}
        self.sampler = cache(lambda bandwidth_mhz: Sampler(model, bandwidth_mhz, sensitivity_dbm))
        self._path = path
        self._seed = seed
        self._purpose = purpose
        self._speed = speed
        self._now_us = round(start_s * 1e6)
        self._clocks = [Clock.random(stream(seed, f"{purpose} clock", end)) for end in range(2)]
        self._rng = stream(seed, purpose)

    def now_s(self) -> float:
        return self._now_us / 1e6

    def settle(self, seconds: float) -> None:
        """Virtual devices settle at once, so a resumed run keeps the times of an unbroken one."""

    def begin_session(self, number: int) -> None:
        self._rng = stream(self._seed, self._purpose, number)

    def range(
        self, radio: RadioSettings, mac: str | None, schedule: Schedule, offset_ps: float = 0.0
    ) -> SessionResult:
        """Run a session from an initiator tuned to `radio`. `offset_ps` is added to every t1."""
        start_s = self.now_s()
        self._now_us += round(schedule.duration_s * 1e6)
        if self._speed:
            time.sleep(schedule.duration_s / self._speed)
        responder = self.responders.get(mac or "")
        if responder is None or responder.channel != radio.channel:
            return FAILED
        link = Link(
            power_dbm=self._path.received_dbm(responder.tx_power_dbm, self.attenuation_db),
            true_rtt_ps=self._path.true_rtt_ps - offset_ps,
            errors=self.sampler(min(radio.bandwidth_mhz, responder.bandwidth_mhz)),
            initiator_clock=self._clocks[0],
            responder_clock=self._clocks[1],
        )
        return simulate_session(link, schedule, start_s, self._rng)
