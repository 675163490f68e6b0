"""One simulated FTM session. The emulated rig and the simulated rig both come here."""

import math
from dataclasses import dataclass, field

import numpy as np

from ftm_drivers.session import Frame, Schedule, SessionResult
from ftm_sim.arrays import Floats, Integers
from ftm_sim.clock import Clock, stamp_exchanges
from ftm_sim.errors.batch import Batch, SetUp, gaps_s
from ftm_sim.errors.sampler import Sampler

# t3 - t2 in ESP32 logs: the length of an FTM frame and the gap before its ACK.
_TURNAROUND_PS = (104e6, 119e6)
FAILED = SessionResult(status="no_response")


@dataclass(frozen=True, kw_only=True)
class Link:
    """Two radios and what lies between them."""

    power_dbm: float
    true_rtt_ps: float
    errors: Sampler
    set_up: SetUp = field(default_factory=SetUp)
    #: The multipath field's value at the initiator.
    place_ps: float = 0.0
    initiator_clock: Clock
    responder_clock: Clock

    def batch(self, gap_s: Floats) -> Batch:
        return Batch(
            power_dbm=np.array([self.power_dbm]),
            session=np.zeros(len(gap_s), np.int64),
            gap_s=gap_s,
            place_ps=self.place_ps,
            set_ups=[self.set_up],
        )


def simulate_session(
    link: Link, schedule: Schedule, start_s: float, rng: np.random.Generator
) -> SessionResult:
    """Range once. n frames give n - 1 RTTs, less those that are lost."""
    if rng.random() < link.errors.failure_rate(link.power_dbm):
        return FAILED
    rows = schedule.bursts if schedule.reports_means else schedule.rtts
    kept = np.flatnonzero(rng.random(rows) >= link.errors.frame_loss_rate(link.power_dbm))
    if not kept.size:
        return FAILED
    rssi_dbm = np.rint(rng.normal(link.power_dbm, link.errors.rssi_std_db, kept.size))
    if schedule.reports_means:
        return SessionResult(frames=_burst_rows(link, schedule, kept, rssi_dbm, rng))
    stamps = _exchange_timestamps(link, schedule, kept, start_s, rng)
    tokens = kept % 255 + 1
    columns = zip(tokens.tolist(), rssi_dbm.tolist(), *stamps.tolist(), strict=True)
    return SessionResult(frames=tuple(Frame(*row) for row in columns))


def _burst_rows(
    link: Link, schedule: Schedule, bursts: Integers, rssi_dbm: Floats, rng: np.random.Generator
) -> tuple[Frame, ...]:
    averaged = schedule.frames_per_burst - 1
    batch = link.batch(np.diff(bursts, prepend=0) * schedule.period_s)
    counts = np.full(len(bursts), float(averaged))
    rows = np.transpose([rssi_dbm, *link.errors.means_ps(link.true_rtt_ps, batch, counts, rng)])
    return tuple(
        Frame(
            rssi_dbm=rssi,
            device_rtt_ps=round(rtt_ps),
            averaged=averaged,
            rtt_variance_ps2=None if math.isnan(variance) else variance,
        )
        for rssi, rtt_ps, variance in rows.tolist()
    )


def _exchange_timestamps(
    link: Link, schedule: Schedule, exchanges: Integers, start_s: float, rng: np.random.Generator
) -> Integers:
    """Return t1..t4, one row each, for the exchanges at these places in the schedule.

    The clocks' offset and drift show in t1 against t2. They add nothing to the RTT: a measured
    error already holds the drift over one turnaround, and it is counted once.
    """
    step_ps = link.errors.step_ps
    burst, place = np.divmod(exchanges, schedule.frames_per_burst)
    slot = place + rng.uniform(0, 0.5, exchanges.size)
    sent_ps = (
        schedule.start_delay_s + burst * schedule.period_s + slot * schedule.frame_gap_s
    ) * 1e12
    turnaround_ps = rng.uniform(*_TURNAROUND_PS, exchanges.size)
    rtt_ps = link.errors.rtts_ps(link.true_rtt_ps, link.batch(gaps_s(schedule, exchanges)), rng)
    clocks, flight_ps = (link.initiator_clock, link.responder_clock), link.true_rtt_ps / 2
    return stamp_exchanges(clocks, start_s, sent_ps, flight_ps, turnaround_ps, rtt_ps, step_ps)
