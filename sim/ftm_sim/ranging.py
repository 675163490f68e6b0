"""One simulated FTM session. The emulated rig and the simulated rig both come here."""

from dataclasses import dataclass

import numpy as np

from ftm_drivers.session import Frame, Schedule, SessionResult
from ftm_sim.arrays import Integers
from ftm_sim.clock import Clock, stamp_exchanges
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
    initiator_clock: Clock
    responder_clock: Clock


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
        count = schedule.frames_per_burst - 1
        means = (_burst_row(link, count, rssi, rng) for rssi in rssi_dbm.tolist())
        return SessionResult(frames=tuple(means))
    stamps = _exchange_timestamps(link, schedule, kept, start_s, rng)
    tokens = kept % 255 + 1
    columns = zip(tokens.tolist(), rssi_dbm.tolist(), *stamps.tolist(), strict=True)
    return SessionResult(frames=tuple(Frame(*row) for row in columns))


def _burst_row(link: Link, averaged: int, rssi_dbm: float, rng: np.random.Generator) -> Frame:
    rtt_ps, variance = link.errors.burst(link.true_rtt_ps, link.power_dbm, averaged, rng)
    return Frame(
        rssi_dbm=rssi_dbm, device_rtt_ps=rtt_ps, averaged=averaged, rtt_variance_ps2=variance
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
    steps = link.errors.rtt_steps(link.true_rtt_ps, link.power_dbm, exchanges.size, rng)
    rtt_ps = steps.astype(np.float64) * step_ps
    clocks, flight_ps = (link.initiator_clock, link.responder_clock), link.true_rtt_ps / 2
    return stamp_exchanges(clocks, start_s, sent_ps, flight_ps, turnaround_ps, rtt_ps, step_ps)
