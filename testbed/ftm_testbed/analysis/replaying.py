"""Run a capture's sessions again in the simulator."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ftm_drivers.errors import InputError
from ftm_drivers.session import Frame, SessionResult
from ftm_drivers.timing import TIMESTAMP_WRAP_PS, rtt_from_timestamps
from ftm_sim.errors.caveats import model_caveats
from ftm_sim.errors.files import ModelLike, load_model
from ftm_sim.errors.model import ErrorModel
from ftm_sim.errors.sampler import Sampler
from ftm_sim.randomness import stream
from ftm_sim.ranging import FAILED
from ftm_testbed.analysis.fitting import fit
from ftm_testbed.analysis.observations import Observations, observe
from ftm_testbed.campaign.plan import checked_seed
from ftm_testbed.capture.opening import CaptureLike, open_capture
from ftm_testbed.capture.reader import Capture, session_of_frames
from ftm_testbed.capture.writer import new_capture, sole_writer
from ftm_testbed.outputs import StrPath, check_free

_KEPT_OF_SESSION = ("point", "visit", "start_s", "duration_s", "attenuation_read_db", "responder")
_KEPT_OF_FRAME = ["rtt_ps", "token", "rssi_dbm", "t1_ps", "t2_ps", "t3_ps", "t4_ps", "averaged"]
_STRONG_DBM = 0.0


def replay(
    capture: CaptureLike,
    out: StrPath,
    *,
    model: ModelLike | None = None,
    seed: int = 0,
    force: bool = False,
) -> Capture:
    """Simulate the same sessions, at the same distances and powers, and return the new capture.

    Errors and failures are drawn from `model`, by default one fitted to the capture itself.
    """
    out, seed = Path(out), checked_seed(seed)
    check_free(out, force, [capture, model])
    capture = open_capture(capture)
    seen = observe(capture)
    if not seen.rtt_ps.size:
        raise InputError(f"{capture.name} holds no frames to replay; `testbed info` says why")
    try:
        errors = fit(capture) if model is None else load_model(model)
    except InputError as error:
        if model is None:
            error.add_note("Or replay it with another model, such as --model esp32.")
        raise
    provenance = {
        "source": "simulated",
        "complete": capture.complete,
        "name": f"Replay of {capture.name}",
        "seed": seed,
        "model": errors.model_dump(),
        "replay_of": {"capture": capture.name, "capture_id": capture.provenance["id"]},
        "notes": _notes(seen, errors),
    }
    with sole_writer(out), new_capture(out, provenance) as writer:
        for point in capture.points.to_pylist():
            writer.add("points", **point)
        sessions = capture.sessions.select(["session", *_KEPT_OF_SESSION]).to_pylist()
        for columns, result in zip(sessions, _simulate(capture, seen, errors, seed), strict=True):
            writer.add_session(columns.pop("session"), result, **columns)
    return open_capture(out)


def _notes(seen: Observations, model: ErrorModel) -> list[str]:
    known = np.isfinite(seen.power_dbm[seen.session])
    notes = model_caveats(model, np.unique(seen.power_dbm[seen.session][known]).tolist())
    if not seen.has_truth:
        notes.append("the true distance is unknown, so the replay is centred on the recorded mean")
    if not known.all() and any(level.rssi_dbm is not None for level in model.levels):
        notes.append("sessions with no RSSI are simulated at the model's strongest level")
    return notes


def _simulate(
    capture: Capture, seen: Observations, model: ErrorModel, seed: int
) -> Iterator[SessionResult]:
    sampler = cache(lambda width: Sampler(model, width or None))
    samplers = [sampler(int(width)) for width in np.nan_to_num(seen.bandwidth_mhz)]
    power_dbm = np.nan_to_num(seen.power_dbm, nan=_STRONG_DBM)
    with_frames = np.flatnonzero(seen.frames_per_session)
    true_rtt_ps = seen.true_rtt_ps.copy()
    if np.isnan(true_rtt_ps).any():
        true_rtt_ps[np.isnan(true_rtt_ps)] = _apparent_truth_ps(seen, samplers, seed)
    starts = np.searchsorted(session_of_frames(capture), np.arange(len(samplers) + 1))
    frames = capture.frames.select(_KEPT_OF_FRAME)
    for index, errors in enumerate(samplers):
        rng, like, power = stream(seed, "replay", index), index, power_dbm[index]
        if seen.failed[index] and starts[index] == starts[index + 1]:
            # It may succeed this time. Then it takes its frames from a session like it.
            gaps = np.nan_to_num(np.abs(seen.power_dbm[with_frames] - seen.power_dbm[index]))
            like = int(rng.choice(with_frames[gaps <= gaps.min() + 0.5]))
            power = power_dbm[like] if np.isnan(seen.power_dbm[index]) else power
        if rng.random() < errors.failure_rate(power):
            yield FAILED
            continue
        columns = frames.slice(starts[like], starts[like + 1] - starts[like]).to_pydict()
        rows = list(zip(*columns.values(), strict=True))
        steps = errors.rtt_steps(true_rtt_ps[index], power, len(rows), rng)
        rtts = np.floor(steps * errors.step_ps).astype(np.int64).tolist()
        shift_db = round(power - power_dbm[like])
        made = [_frame(row, rtt, shift_db) for row, rtt in zip(rows, rtts, strict=True)]
        for place, averaged in enumerate(columns["averaged"]):
            if averaged != 1:
                rtt_ps, variance = errors.burst(true_rtt_ps[index], power, averaged, rng)
                made[place] = made[place]._replace(
                    device_rtt_ps=rtt_ps, averaged=averaged, rtt_variance_ps2=variance
                )
        yield SessionResult(frames=tuple(made))


def _apparent_truth_ps(seen: Observations, samplers: list[Sampler], seed: int) -> float:
    """The true RTT at which the model would give the recorded mean."""
    unknown = np.isnan(seen.true_rtt_ps[seen.session])
    frames = np.flatnonzero(unknown) if unknown.any() else np.arange(unknown.size)
    rng = stream(seed, "replay centre")
    power_dbm = np.nan_to_num(seen.power_dbm, nan=_STRONG_DBM)
    sessions, counts = np.unique(seen.session[frames], return_counts=True)
    errors = [
        samplers[s].errors_ps(power_dbm[s], rng.standard_normal(256)).mean() for s in sessions
    ]
    return float(seen.rtt_ps[frames].mean() - np.average(errors, weights=counts))


def _frame(row: tuple[Any, ...], rtt_ps: int, shift_db: int) -> Frame:
    """Return the recorded frame with a new RTT, which moves t4 if there are timestamps."""
    old_rtt_ps, token, rssi_dbm, t1, t2, t3, t4, _ = row
    rssi_dbm = None if rssi_dbm is None else rssi_dbm + shift_db
    if old_rtt_ps is not None and None not in (t1, t2, t3, t4):
        t1, t4 = t1 % TIMESTAMP_WRAP_PS, (t4 + rtt_ps - old_rtt_ps) % TIMESTAMP_WRAP_PS
        if rtt_from_timestamps(t1, t2, t3, t4) == rtt_ps:
            return Frame(token, rssi_dbm, t1, t2, t3, t4)
    return Frame(token, rssi_dbm, device_rtt_ps=rtt_ps)
