"""Run a capture's sessions again in the simulator."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_drivers.session import OK
from ftm_drivers.timing import TIMESTAMP_WRAP_PS
from ftm_sim.arrays import Floats, Integers, Mask
from ftm_sim.errors.batch import Batch, places_in
from ftm_sim.errors.caveats import model_caveats
from ftm_sim.errors.model import ErrorModel
from ftm_sim.errors.quantiles import Quantiles
from ftm_sim.errors.sampler import Sampler
from ftm_sim.randomness import checked_seed, stream
from ftm_sim.ranging import FAILED
from ftm_testbed.analysis.fitting import fit
from ftm_testbed.analysis.models import RadioLike, load_model
from ftm_testbed.analysis.observations import Observations, group_means, observe
from ftm_testbed.analysis.what_if import WhatIf
from ftm_testbed.capture.columns import floats, with_columns
from ftm_testbed.capture.opening import CaptureLike, open_capture
from ftm_testbed.capture.reader import Capture, over_cable
from ftm_testbed.capture.statuses import confirmed
from ftm_testbed.capture.writer import new_capture, sole_writer
from ftm_testbed.outputs import StrPath, check_free

_KEPT_OF_SESSION = [
    "session",
    "point",
    "visit",
    "start_s",
    "duration_s",
    "attenuation_read_db",
    "responder",
    "initiator",
]
_STRONG_DBM = 0.0
_LONGEST_STAMPED_PS = 10**9


def replay(
    capture: CaptureLike,
    out: StrPath,
    *,
    model: RadioLike | None = None,
    recorded: bool = False,
    seed: int = 0,
    frames_per_burst: int | None = None,
    distance_m: float | None = None,
    rssi_shift_db: float = 0.0,
    force: bool = False,
) -> Capture:
    """Simulate the same sessions, at the same distances and powers, and return the new capture.

    Errors and failures are drawn from `model`: by default one fitted to the capture, or with
    `recorded` its own sessions. The last three options change what is replayed.
    """
    out, seed = Path(out), checked_seed(seed)
    what_if = WhatIf(
        frames_per_burst=frames_per_burst, distance_m=distance_m, rssi_shift_db=rssi_shift_db
    )
    if recorded and model is not None:
        raise InputError(
            "--recorded plays the capture itself, and --model something else; choose one"
        )
    check_free(out, force, [capture, model])
    capture = confirmed(open_capture(capture))
    if not np.isfinite(floats(capture.frames, "rtt_ps")).any():
        raise InputError(f"{capture.name} holds no frames to replay; `testbed info` says why")
    errors = _fitted(capture, recorded) if model is None else load_model(model)
    capture, changes = what_if.apply(capture)
    seen = observe(capture)
    provenance = {
        "source": "simulated",
        "complete": capture.complete,
        "name": f"Replay of {capture.name}",
        "seed": seed,
        "model": errors.for_the_record(),
        "replay_of": {
            "capture": capture.name,
            "capture_id": capture.provenance["id"],
            **asdict(what_if),
        },
        "notes": changes + _notes(seen, errors),
    }
    sessions, frames = _simulate(capture, seen, errors, stream(seed, "replay"))
    with sole_writer(out), new_capture(out, provenance) as writer:
        for name, table in (("points", capture.points), ("sessions", sessions), ("frames", frames)):
            writer.add_rows(name, table)
    return open_capture(out)


def _fitted(capture: Capture, recorded: bool) -> ErrorModel:
    try:
        return fit(capture, kind="recorded" if recorded else "structured")
    except InputError as error:
        error.add_note("Or replay it with --recorded, or another model, such as --model esp32.")
        raise


def _notes(seen: Observations, model: ErrorModel) -> list[str]:
    known = np.isfinite(seen.power_dbm[seen.session])
    heard = np.unique(seen.session[known])
    notes = model_caveats(
        model,
        zip(
            np.nan_to_num(seen.bandwidth_mhz[heard]).tolist(),
            seen.power_dbm[heard].tolist(),
            strict=True,
        ),
    )
    if not seen.has_truth:
        notes.append("the true distance is unknown, so the replay is centred on the recorded mean")
    if not known.all() and any(level.rssi_dbm is not None for level in model.levels):
        notes.append("sessions with no RSSI are simulated at the model's strongest level")
    return notes


def _simulate(
    capture: Capture, seen: Observations, model: ErrorModel, rng: np.random.Generator
) -> tuple[pa.Table, pa.Table]:
    like = _sessions_like(seen, rng)
    power_dbm = np.where(np.isnan(seen.power_dbm), seen.power_dbm[like], seen.power_dbm)
    power_dbm = np.nan_to_num(power_dbm, nan=_STRONG_DBM)
    widths = np.nan_to_num(seen.bandwidth_mhz)
    samplers = {width: Sampler(model, int(width) or None) for width in np.unique(widths)}
    failed = np.zeros(len(like), bool)
    for width, sampler in samplers.items():
        own = widths == width
        failed[own] = rng.random(own.sum()) < sampler.failure_rate(power_dbm[own])
    counts = seen.frames_per_session
    session = np.arange(len(like)).repeat(np.where(failed, 0, counts[like]))
    source = (counts.cumsum() - counts)[like[session]] + places_in(session)
    true_rtt_ps = seen.true_rtt_ps.copy()
    rtt_ps, variance = np.zeros(len(session)), np.full(len(session), np.nan)
    scores = rng.standard_normal(seen.place.max() + 1)[seen.place]
    for width, sampler in samplers.items():
        bias = None if over_cable(capture) or not seen.has_truth else sampler.multipath
        place_ps = Quantiles([(None, bias.error)]).errors_ps(0, scores) if bias else 0.0

        def batch(rows: Mask, place_ps: Floats | float = place_ps) -> Batch:
            return Batch(
                power_dbm=power_dbm,
                place_ps=place_ps,
                set_up=seen.set_up,
                set_ups=seen.set_ups,
                session=session[rows],
                gap_s=seen.gap_s[source[rows]],
            )

        own, single = (widths == width)[session], seen.averaged[source] == 1
        if (unknown := own & np.isnan(seen.true_rtt_ps[session])).any():
            # The truth at which the model would give each place's recorded mean.
            apparent_ps = seen.rtt_ps[source[unknown]] - sampler.errors_ps(batch(unknown), rng)
            by_place = group_means(apparent_ps, seen.place[session[unknown]], len(scores))
            true_rtt_ps[session[unknown]] = by_place[seen.place[session[unknown]]]
        rtt_ps[own & single] = np.floor(sampler.rtts_ps(true_rtt_ps, batch(own & single), rng))
        if (means := own & ~single).any():
            averaged = seen.averaged[source[means]]
            rtt_ps[means], variance[means] = sampler.means_ps(
                true_rtt_ps, batch(means), averaged, rng
            )
    sessions = capture.sessions.select(_KEPT_OF_SESSION)
    sessions = sessions.append_column("status", pa.array(np.where(failed, FAILED.status, OK)))
    frames = capture.frames.filter(capture.frames["rtt_ps"].is_valid()).take(source)
    frames = with_columns(
        frames,
        session=sessions["session"].to_numpy()[session],
        frame=places_in(session),
        rssi_dbm=seen.rssi_dbm[source] + (power_dbm - power_dbm[like]).round()[session],
        rtt_variance_ps2=variance,
    )
    return sessions, _with_rtts(frames, np.rint(rtt_ps).astype(np.int64))


def _sessions_like(seen: Observations, rng: np.random.Generator) -> Integers:
    """A session that failed may succeed this time. It takes its frames from one of like power."""
    like, empty = np.arange(len(seen.failed)), seen.frames_per_session == 0
    donors = like[~empty][np.argsort(seen.power_dbm[~empty])]
    powers_dbm, wanted_dbm = np.nan_to_num(seen.power_dbm[donors]), seen.power_dbm[empty]
    nearest_dbm = powers_dbm[
        np.searchsorted((powers_dbm[1:] + powers_dbm[:-1]) / 2, np.nan_to_num(wanted_dbm))
    ]
    reach_db = np.where(np.isnan(wanted_dbm), np.inf, 0.5)
    low, high = (np.searchsorted(powers_dbm, nearest_dbm + side * reach_db) for side in (-1, 1))
    like[empty] = donors[rng.integers(low, np.maximum(high, low + 1)).clip(0, len(donors) - 1)]
    return like


def _with_rtts(frames: pa.Table, rtt_ps: Integers) -> pa.Table:
    """A new RTT moves t4. Without sound timestamps, it is the device's own value."""
    names = ("t1_ps", "t2_ps", "t3_ps", "t4_ps")
    t1, t2, t3, _ = (frames[name].fill_null(0).to_numpy() % TIMESTAMP_WRAP_PS for name in names)
    turnaround_ps = (t3 - t2) % TIMESTAMP_WRAP_PS
    stamped = np.logical_and.reduce([frames[name].is_valid().to_numpy() for name in names])
    for span_ps in (turnaround_ps, turnaround_ps + rtt_ps):
        stamped &= (span_ps > 0) & (span_ps < _LONGEST_STAMPED_PS)
    stamps = t1, t2, t3, (t1 + turnaround_ps + rtt_ps) % TIMESTAMP_WRAP_PS
    return with_columns(
        frames,
        rtt_ps=rtt_ps,
        device_rtt_ps=pa.array(rtt_ps, mask=stamped),
        device_valid=None,
        **{name: pa.array(one, mask=~stamped) for name, one in zip(names, stamps, strict=True)},
    )
