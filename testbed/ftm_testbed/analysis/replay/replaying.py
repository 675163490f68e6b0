"""Run a capture's sessions again in the simulator."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_drivers.session import OK
from ftm_drivers.timing import TIMESTAMP_WRAP_PS
from ftm_sim.arrays import Integers
from ftm_sim.bench.virtual import FAILED
from ftm_sim.models.caveats import caveats, range_caveats
from ftm_sim.models.drawing import draw_sessions
from ftm_sim.models.error_model import ErrorModel
from ftm_sim.models.links import Links, Rows, places_in
from ftm_sim.models.sampler import LOST_FRAMES, RSSI_SCATTER, SENSITIVITY_DBM, Sampler
from ftm_sim.randomness import checked_seed, stream
from ftm_testbed.analysis.fit.fitting import fit_model
from ftm_testbed.analysis.fit.loading import RadioLike, load_model
from ftm_testbed.analysis.replay.air import gain_notes, heard_in, meaning_of_shift, run_offsets_ps
from ftm_testbed.analysis.replay.what_if import WhatIf
from ftm_testbed.analysis.statistics.circumstances import out_of_reach
from ftm_testbed.analysis.statistics.observations import Observations, group_means, observe
from ftm_testbed.capture.columns import floats, with_columns
from ftm_testbed.capture.labels import label_columns
from ftm_testbed.capture.making import make_capture, saved
from ftm_testbed.capture.opening import CaptureLike, open_capture
from ftm_testbed.capture.origins import check_one_path
from ftm_testbed.capture.reader import Capture
from ftm_testbed.capture.statuses import confirmed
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
    "scan",
    "line",
]
_Noting = Callable[[Sampler, Links], Iterable[str]]
_STRONG_DBM = 0.0
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")
_LONGEST_STAMPED_PS = 10**9
_AS_RECORDED = dict.fromkeys((LOST_FRAMES, RSSI_SCATTER), "a replay keeps the recorded frames")


def replay(
    capture: CaptureLike,
    out: StrPath | None = None,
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
    `recorded` its own sessions. The last three options change what is replayed. Without `out`, no
    file is written.
    """
    path, seed = None if out is None else Path(out), checked_seed(seed)
    what_if = WhatIf(
        frames_per_burst=frames_per_burst, distance_m=distance_m, rssi_shift_db=rssi_shift_db
    )
    if recorded and model is not None:
        raise InputError(
            "--recorded plays the capture itself, and --model something else; choose one"
        )
    if path is not None:
        check_free(path, force, [capture, model])
    capture = confirmed(open_capture(capture))
    check_one_path(capture)
    if not np.isfinite(floats(capture.frames, "rtt_ps")).any():
        raise InputError(f"{capture.name} holds no frames to replay; `testbed info` says why")
    errors = _fitted(capture, recorded) if model is None else load_model(model)
    capture, changes = what_if.apply(capture)
    # Sessions that are replayed as they were, from their own fit, leave nothing of it out.
    noting = range_caveats if model is None and not changes else caveats
    sessions, frames, notes = _simulate(capture, errors, noting, stream(seed, "replay"))
    if rssi_shift_db:
        changes.append(meaning_of_shift(errors, capture))
    if capture.over is None and errors.multipath:
        notes.append(
            "the capture does not say whether its path was a cable, so it gets the model's "
            "multipath; if it was one, import it with --over cable"
        )
    provenance = {
        "source": "simulated",
        "complete": capture.complete,
        "name": f"Replay of {capture.name}",
        "seed": seed,
        "over": capture.over,
        "model": errors.for_the_record(),
        "replay_of": {
            "capture": capture.name,
            "capture_id": capture.provenance["id"],
            **asdict(what_if),
        },
        "notes": changes + notes,
    }
    tables = {"points": capture.points, "sessions": sessions, "frames": frames}
    return saved(make_capture(f"replay of {capture.name}", provenance, **tables), path)


def _fitted(capture: Capture, recorded: bool) -> ErrorModel:
    try:
        return fit_model(capture, kind="recorded" if recorded else "structured")
    except InputError as error:
        error.add_note("Or replay it with --recorded, or another model, such as --model esp32.")
        raise


def _notes(seen: Observations, model: ErrorModel) -> list[str]:
    no_rssi = np.isnan(seen.power_dbm[seen.session]).any()
    widths = {level.bandwidth_mhz for level in model.levels if level.error}
    least = min(width or 0 for width in widths)
    cases = {
        f"sessions of unknown bandwidth are simulated at the model's narrowest, {least} MHz": None
        not in widths
        and len(widths) > 1
        and np.isnan(seen.bandwidth_mhz).any(),
        "the true distance is unknown, so the replay is centred on the recorded mean, which takes "
        "the place of the model's mean, offsets and multipath": not seen.has_truth,
        "sessions with no RSSI are simulated at the model's strongest level": no_rssi
        and any(level.rssi_dbm is not None for level in model.levels),
    }
    return [note for note, applies in cases.items() if applies]


def _simulate(
    capture: Capture, model: ErrorModel, noting: _Noting, rng: np.random.Generator
) -> tuple[pa.Table, pa.Table, list[str]]:
    """Return the new sessions and frames, and notes. Each place is in a room of its own."""
    seen, notes = observe(capture), list[str]()
    like, counts = _sessions_like(seen, rng), seen.frames_per_session
    known_dbm = np.where(np.isnan(seen.power_dbm), seen.power_dbm[like], seen.power_dbm)
    power_dbm, widths = np.nan_to_num(known_dbm, nan=_STRONG_DBM), np.nan_to_num(seen.bandwidth_mhz)
    session, room = np.arange(len(like)).repeat(counts[like]), rng.integers(2**62) + seen.place
    source = (counts.cumsum() - counts)[like[session]] + places_in(session)
    kept, (rtt_ps, variance) = np.zeros(len(session), bool), np.full((2, len(session)), np.nan)
    for width in np.unique(widths):
        sampler = Sampler(
            model, int(width) or None, sensitivity_dbm=SENSITIVITY_DBM, without=_AS_RECORDED
        )
        own, its = widths == width, (widths == width)[session]
        links = Links(
            power_dbm=power_dbm[own],
            true_rtt_ps=np.nan_to_num(seen.true_rtt_ps[own]),
            over=capture.over or "air",
            initiator_m=(1.0, 0.0),
            room=room[own],
            set_up=seen.set_up[own],
            set_ups=seen.set_ups,
        )
        if structure := sampler.structure:
            heard, run_ps = (
                heard_in(capture, seen, own, structure),
                run_offsets_ps(capture, seen, structure, rng),
            )
            links = replace(links, heard=heard, run_ps=None if run_ps is None else run_ps[own])
            notes += gain_notes(structure, heard) if links.over == "air" else []
        link, averaged = (own.cumsum() - 1)[session[its]], seen.averaged[source[its]]
        means = averaged if (averaged != 1).any() else None
        rows = Rows(
            link=link,
            gap_s=seen.gap_s[source[its]],
            averaged=means,
            rssi_dbm=seen.rssi_dbm[source[its]],
        )
        if (unknown := np.isnan(seen.true_rtt_ps[own])).any():
            # The truth at which the model would give each place's recorded mean.
            apparent_ps = seen.rtt_ps[source[its]] - draw_sessions(sampler, links, rows, rng).rtt_ps
            found_ps = group_means(apparent_ps, seen.place[own][link], seen.place.max() + 1)
            links = replace(
                links, true_rtt_ps=np.where(unknown, found_ps[seen.place[own]], links.true_rtt_ps)
            )
        drawn = draw_sessions(sampler, links, rows, rng)
        kept[its] = drawn.kept
        rtt_ps[its] = np.floor(drawn.rtt_ps) if means is None else drawn.rtt_ps
        variance[its] = np.nan if drawn.variance_ps2 is None else drawn.variance_ps2
        notes += noting(
            sampler, replace(links, power_dbm=np.where(counts > 0, known_dbm, np.nan)[own])
        )
    kept &= ~out_of_reach(seen)[session]
    failed = np.bincount(session, kept, len(like)) == 0
    session, source, rtt_ps, variance = session[kept], source[kept], rtt_ps[kept], variance[kept]
    sessions = capture.sessions.select([*_KEPT_OF_SESSION, *label_columns(capture.sessions)])
    sessions = sessions.append_column("status", pa.array(np.where(failed, FAILED.status, OK)))
    frames = capture.frames.filter(capture.frames["rtt_ps"].is_valid()).take(source)
    frames = with_columns(
        frames,
        session=sessions["session"].to_numpy()[session],
        frame=places_in(session),
        rssi_dbm=seen.rssi_dbm[source] + (power_dbm - power_dbm[like]).round()[session],
        rtt_variance_ps2=variance,
    )
    frames = _with_rtts(frames, np.rint(rtt_ps).astype(np.int64))
    return sessions, frames, [*dict.fromkeys(notes), *_notes(seen, model)]


def _sessions_like(seen: Observations, rng: np.random.Generator) -> Integers:
    """A session that failed may succeed this time. It takes its frames from one of like power,
    or if its power is unknown, from one at its own place.
    """
    like, empty = np.arange(len(seen.failed)), seen.frames_per_session == 0
    donors = like[~empty][np.argsort(seen.power_dbm[~empty])]
    powers_dbm, wanted_dbm = np.nan_to_num(seen.power_dbm[donors]), seen.power_dbm[empty]
    nearest_dbm = powers_dbm[
        np.searchsorted((powers_dbm[1:] + powers_dbm[:-1]) / 2, np.nan_to_num(wanted_dbm))
    ]
    reach_db = np.where(np.isnan(wanted_dbm), np.inf, 0.5)
    low, high = (np.searchsorted(powers_dbm, nearest_dbm + side * reach_db) for side in (-1, 1))
    like[empty] = donors[rng.integers(low, np.maximum(high, low + 1)).clip(0, len(donors) - 1)]
    donors, unheard = donors[np.argsort(seen.place[donors])], empty & np.isnan(seen.power_dbm)
    low, high = (np.searchsorted(seen.place[donors], seen.place[unheard], side) for side in _SIDES)
    drawn = rng.integers(low, np.maximum(high, low + 1)).clip(0, len(donors) - 1)
    like[unheard] = np.where(high > low, donors[drawn], like[unheard])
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
