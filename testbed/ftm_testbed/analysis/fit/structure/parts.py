"""Split one bandwidth's errors into their parts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ftm_sim.arrays import Floats, Integers, Mask, rms
from ftm_sim.models.error_model import OFFSET_KINDS, Distribution, Noise, PathLoss, Runs, Structure
from ftm_sim.models.links import Links, Rows, places_in
from ftm_sim.models.room import Met
from ftm_testbed.analysis.fit.structure.floor import fit_floor
from ftm_testbed.analysis.fit.structure.layout import Layout
from ftm_testbed.analysis.fit.structure.lone_frames import fit_outliers, fit_slips
from ftm_testbed.analysis.fit.structure.noise import (
    BY_CHANCE,
    NO_GAIN,
    NoiseFit,
    coupling,
    exceeds,
    fit_noise,
)
from ftm_testbed.analysis.fit.structure.positions import (
    Positions,
    fit_positions,
    measured_places,
    place_keys,
)
from ftm_testbed.analysis.fit.structure.runs import fit_runs
from ftm_testbed.analysis.fit.structure.shapes import fit_shape, fit_shapes
from ftm_testbed.analysis.statistics.circumstances import distances_m
from ftm_testbed.analysis.statistics.observations import Observations, group_means
from ftm_testbed.analysis.statistics.path_loss import fit_path_loss, gain_groups, gains_db
from ftm_testbed.analysis.statistics.predictors import Predictors, predictors
from ftm_testbed.analysis.statistics.smoothing import Smooth, smooth_mean

FEWEST_SESSIONS = 5
_LEAST_BIAS = 0.2
#: A larger capture is fitted on a sample of this many rows, with each session counting as 4 more.
_MOST_ROWS, _ROWS_FOR_A_SESSION = 100_000, 4
_SESSIONS_KEPT_WHOLE = 200
_WITHIN_SESSIONS = (
    "session bias",
    "noise by session",
    "noise by place",
    "kinds of session",
    "correlation",
    "coupling with RSSI",
    "slips",
    "outliers",
)


@dataclass(frozen=True, kw_only=True)
class Circumstances:
    """What a capture says beyond its sessions."""

    has_truth: bool
    over: str | None
    #: The power was changed on purpose, so its effect is that of the power itself.
    swept: bool
    #: The name of each number in `Observations.run`.
    runs: Sequence[str]

    @property
    def wired(self) -> bool:
        return self.over == "cable"


def fit_structure(seen: Observations, bandwidth_mhz: int | None, of: Circumstances) -> Structure:
    """`seen` holds only sessions that have frames and a true RTT, and RSSI in all or in none.

    A wired bench has no room, so it gets no field. Its cables of different lengths may each keep
    a bias of their own; what its other settings add counts as the sessions' bias.
    """
    seen, left_out = _sampled(seen), dict[str, str]()
    path_loss, gain_db = _path_loss(seen, of, left_out)
    errors_ps = seen.rtt_ps - seen.true_rtt_ps[seen.session]
    slips, errors_ps = fit_slips(errors_ps, seen.session, seen.step_ps)
    outliers, errors_ps = fit_outliers(errors_ps, seen.session, seen.step_ps)
    seen = replace(seen, power_dbm=seen.power_dbm - gain_db, rtt_ps=errors_ps)
    by = predictors(seen)
    means_ps = group_means(errors_ps, seen.session, len(by.place))
    mean, scale = smooth_mean(by.power_dbm, means_ps, by.units, by.groups)
    runs, run_ps = _runs(seen, means_ps - mean.fitted, gain_db, of, left_out)
    if run_ps.any():
        mean, scale = smooth_mean(by.power_dbm, means_ps - run_ps, by.units, by.groups)
    # From here on, a session's bias is in units of the usual size of biases at its power.
    sizes_ps, bias_sizes_ps = np.exp(scale.fitted), np.exp(scale.values)
    biases = (means_ps - run_ps - mean.fitted) / sizes_ps
    count = int(by.place.max()) + 1
    told_apart = not of.wired or len(set(place_keys(seen, by.place))) == count
    positions = fit_positions(biases, by.place) if of.has_truth and told_apart else None
    of_places = positions.biases if positions else np.zeros(count)
    own = biases - of_places[by.place]
    left_out |= _left_out(by, mean, positions, of)
    session, ends_ps, log_widths = None, None, np.full(len(own), np.nan)
    long = seen.frames_per_session > 1
    if long.sum() >= max(FEWEST_SESSIONS, 0.1 * len(long)):
        found = _within_sessions(seen.only(long), by.units[long], of)
        undo = positions.std_within / max(own.std(), 1e-9) if positions else 1.0
        session, ends_ps, noise = _session_bias(found, own * undo, long, sizes_ps)
        absent = {"session bias": not session, "slips": not slips, "outliers": not outliers}
        left_out |= found.left_out | {part: BY_CHANCE for part in absent if absent[part]}
        bias_sizes_ps, log_widths[long] = _without_noise(scale, found, long), found.of_places
    else:
        noise = _noise_of_single_rows(seen, own[seen.session] * _widening(seen), scale)
        cause = "sessions have one row, so all their scatter counts as noise"
        left_out |= dict.fromkeys(_WITHIN_SESSIONS, cause)
    by_session = scale.at(np.nan_to_num(by.power_dbm), bias_sizes_ps)
    places = []
    if positions or path_loss or noise.by_place:
        units_ps = group_means(sizes_ps / by_session, by.place, count) * rms(by_session)
        heard = not (of.wired or of.swept)
        places = measured_places(seen, by.place, of_places * units_ps, log_widths, heard=heard)
    has_field = positions and not of.wired
    structure = Structure(
        bandwidth_mhz=bandwidth_mhz,
        mean_ps=mean.curve(),
        offsets_ps=by.named(mean.offsets),
        bias_scale=scale.curve(bias_sizes_ps / rms(by_session)),
        position=positions.multipath(float(rms(sizes_ps))) if positions and has_field else None,
        places=places,
        session=session,
        session_range_ps=ends_ps,
        noise=noise,
        slips=slips,
        outliers=outliers,
        path_loss=path_loss,
        runs=runs,
    )
    offsets_ps = run_ps + mean.fitted - mean.at(np.nan_to_num(by.power_dbm))
    floor_ps = fit_floor(
        structure,
        errors_ps - offsets_ps[seen.session],
        Links(power_dbm=np.nan_to_num(by.power_dbm)),
        Met(0.0, of_places[by.place] * sizes_ps, np.nan_to_num(log_widths)),
        Rows(link=seen.session, gap_s=seen.gap_s),
    )
    if floor_ps is None:
        left_out["floor"] = "the other parts draw no error far below the least real one"
    return structure.model_copy(update={"floor_ps": floor_ps, "left_out": left_out})


def _sampled(seen: Observations) -> Observations:
    """Take sessions evenly from all powers. Very long ones are cut, so that enough are left."""
    rows = seen.frames_per_session
    if (rows + _ROWS_FOR_A_SESSION).sum() <= _MOST_ROWS:
        return seen
    longest = _MOST_ROWS // min(len(rows), _SESSIONS_KEPT_WHOLE)
    share = min(_MOST_ROWS / (rows.clip(max=longest) + _ROWS_FOR_A_SESSION).sum(), 1)
    order = np.lexsort((np.random.default_rng(0).random(len(rows)), np.rint(seen.power_dbm)))
    seen = seen.only(np.diff(np.floor(np.arange(len(rows) + 1) * share))[order.argsort()] > 0)
    kept = places_in(seen.session) < longest
    by_frame = ("session", "rtt_ps", "rssi_dbm", "averaged", "gap_s")
    return replace(seen, **{name: getattr(seen, name)[kept] for name in by_frame})


def _path_loss(
    seen: Observations, of: Circumstances, left_out: dict[str, str]
) -> tuple[PathLoss | None, Floats]:
    """Also return each session's gain. Without a path loss, the power itself is the cause."""
    distance_m = distances_m(seen)
    causes = {
        "the path is a cable": of.wired,
        "there is no RSSI": np.isnan(seen.power_dbm).any(),
        "the true distance is unknown": np.isnan(distance_m).any(),
        "the power was swept on purpose": of.swept,
    }
    if (cause := next((text for text in causes if causes[text]), None)) is None:
        found = fit_path_loss(distance_m, seen.power_dbm, seen.place, seen.run)
        # At one place, a wide span of powers may be that of an attenuator that nobody recorded.
        if found.falls or (of.over == "air" and np.ptp(seen.place)):
            group = gain_groups(seen.place, seen.run)
            cell = seen.place * (group.max() + 1) + group
            return found.path_loss, gains_db(
                found.path_loss, distance_m, seen.power_dbm, cell, group
            )
        cause = (
            "RSSI is not seen to fall with distance" if np.ptp(seen.place) else "there is one place"
        )
    left_out["path loss"] = cause
    return None, np.zeros(len(distance_m))


def _runs(
    seen: Observations,
    values_ps: Floats,
    gain_db: Floats,
    of: Circumstances,
    left_out: dict[str, str],
) -> tuple[Runs | None, Floats]:
    """Also return the offset of each session's run."""
    numbers, run = np.unique(seen.run, return_inverse=True)
    found, place = None, np.unique(seen.place, return_inverse=True)[1]
    if len(numbers) > 1 and of.has_truth:
        keys = place_keys(seen, place)
        spots = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        found = fit_runs(values_ps, run, np.array([spots[key] for key in keys])[place])
    if found is None:
        left_out["spread between runs"] = (
            "there is one run"
            if len(numbers) == 1
            else "the runs cannot be told from their places"
            if of.has_truth
            else "the true distance is unknown"
        )
        return None, np.zeros(len(run))
    offsets_ps, std_ps = found

    def named(values: Floats) -> dict[str, float]:
        return {
            of.runs[at]: round(one, 1) for at, one in zip(numbers, values.tolist(), strict=True)
        }

    gains = named(group_means(gain_db, run, len(numbers))) if gain_db.any() else {}
    return Runs(std_ps=round(std_ps, 1), offsets_ps=named(offsets_ps), gains_db=gains), offsets_ps[
        run
    ]


def _widening(seen: Observations) -> Floats | float:
    """Rows that are means of more frames are widened to the scatter of the shortest bursts."""
    return np.sqrt(seen.averaged / seen.fewest_averaged) if seen.fewest_averaged else 1.0


def _within_sessions(seen: Observations, units: Integers, of: Circumstances) -> NoiseFit:
    gap_s = np.where(np.diff(seen.session, prepend=-1) == 0, seen.gap_s, 0)
    timed = np.isfinite(gap_s).mean() > 0.95
    layout = Layout(
        power_dbm=seen.power_dbm,
        log_width=np.zeros(len(units)),
        session=seen.session,
        gap_s=np.nan_to_num(gap_s, nan=float(np.nanmedian(gap_s))) if timed else None,
        rssi_dbm=seen.rssi_dbm,
        step_ps=seen.step_ps,
    )
    within_ps = seen.rtt_ps - group_means(seen.rtt_ps, seen.session, len(units))[seen.session]
    units, place = (np.unique(one, return_inverse=True)[1] for one in (units, seen.place))
    in_a_room = of.has_truth and not of.wired
    return fit_noise(within_ps * _widening(seen), layout, units, place if in_a_room else None)


def _session_bias(
    found: NoiseFit, own: Floats, long: Mask, sizes_ps: Floats
) -> tuple[Distribution | None, list[float] | None, Noise]:
    """A session's mean also holds the mean of its noise, which the bias must not repeat."""
    chance = found.simulated_means_ps / sizes_ps[long]
    if not exceeds(own[long], chance):
        return None, None, found.noise
    noise_share = min(float(chance.var() / own[long].var()), 1 - _LEAST_BIAS**2)
    shape = fit_shape(own[long] * rms(sizes_ps))
    coupled = found.noise.model_copy(update={"coupling": coupling(found, own[long], noise_share)})
    shrink, mean_ps = (1 - noise_share) ** 0.5, shape.moments_ps()[0]
    ends_ps = np.quantile(own * sizes_ps, [0, 1])
    return shape.rescaled(shrink, mean_ps), ends_ps.round(1).tolist(), coupled


def _without_noise(scale: Smooth, found: NoiseFit, long: Mask) -> Floats:
    """The size of the biases alone, at each of the scale's knots."""
    roots = np.sqrt(np.abs(found.simulated_means_ps) / np.exp(scale.fitted[long])).mean(axis=0)
    every = np.full(len(long), roots.mean())
    every[long] = roots
    return np.asarray(
        np.exp(scale.values) * np.sqrt(np.maximum(1 - scale.again(every) ** 4, _LEAST_BIAS**2))
    )


def _noise_of_single_rows(seen: Observations, scores: Floats, scale: Smooth) -> Noise:
    power_dbm = seen.power_dbm[seen.session]
    shapes, width = fit_shapes(scores, seen.session, power_dbm, None, centred=False)
    return Noise(std_ps=scale.curve(np.exp(scale.values) * width), shapes=shapes)


def _left_out(
    by: Predictors, mean: Smooth, positions: Positions | None, of: Circumstances
) -> dict[str, str]:
    causes = {
        f"offset by {kind}": NO_GAIN if kind in by.groups else f"no second {kind} is named"
        for kind in OFFSET_KINDS
        if kind not in mean.offsets
    }
    if not mean.knots.size:
        causes["trend with RSSI"] = (
            NO_GAIN if np.isfinite(by.power_dbm).any() else "there is no RSSI"
        )
    if of.wired:
        causes["position bias"] = "the path is a cable"
    elif positions is None:
        places = int(by.place.max()) + 1
        causes["position bias"] = (
            "the true distance is unknown"
            if not of.has_truth
            else "there is one position"
            if places == 1
            else "no position has two sessions"
            if places == len(by.place)
            else NO_GAIN
        )
    return causes
