"""Split one bandwidth's errors into their parts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ftm_sim.arrays import Floats, Integers, rms
from ftm_sim.models.error_model import (
    BY_CHANCE,
    NO_GAIN,
    OFFSET_KINDS,
    Noise,
    PathLoss,
    Runs,
    Structure,
)
from ftm_sim.models.links import Links, Rows, places_in
from ftm_sim.models.room import Met
from ftm_testbed.analysis.fit.structure.floor import Recording, with_floor
from ftm_testbed.analysis.fit.structure.layout import Layout
from ftm_testbed.analysis.fit.structure.lone_frames import fit_outliers, fit_slips
from ftm_testbed.analysis.fit.structure.noise import (
    NoiseFit,
    fit_noise,
)
from ftm_testbed.analysis.fit.structure.positions import (
    Positions,
    fit_positions,
    measured_places,
    place_keys,
)
from ftm_testbed.analysis.fit.structure.runs import fit_runs
from ftm_testbed.analysis.fit.structure.session_bias import fit_session_bias
from ftm_testbed.analysis.fit.structure.shapes import fit_shapes
from ftm_testbed.analysis.statistics.circumstances import distances_m
from ftm_testbed.analysis.statistics.observations import Observations, group_means
from ftm_testbed.analysis.statistics.path_loss import fit_path_loss, gain_groups, gains_db
from ftm_testbed.analysis.statistics.predictors import Predictors, predictors
from ftm_testbed.analysis.statistics.smoothing import Smooth, smooth_mean, smooth_scale

FEWEST_SESSIONS = 5
#: A larger capture is fitted on a sample of this many rows, with each session counting as 4 more.
_MOST_ROWS, _ROWS_FOR_A_SESSION = 70_000, 4
_FEWEST_DISTANCES = 5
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
    assumed = path_loss and path_loss.assumed
    power_dbm = (
        path_loss.at(distances_m(seen)) if path_loss and assumed else seen.power_dbm - gain_db
    )
    errors_ps = seen.rtt_ps - seen.true_rtt_ps[seen.session]
    slips, errors_ps = fit_slips(errors_ps, seen.session, seen.step_ps)
    outliers, errors_ps = fit_outliers(errors_ps, seen.session, seen.step_ps)
    seen = replace(seen, power_dbm=power_dbm, rtt_ps=errors_ps)
    by = predictors(seen)
    means_ps = group_means(errors_ps, seen.session, len(by.place))
    mean, scale = smooth_mean(by.power_dbm, means_ps, by.units, by.groups)
    runs, run_ps = _runs(seen, means_ps - mean.fitted, gain_db, of, left_out)
    if run_ps.any():
        mean, scale = smooth_mean(by.power_dbm, means_ps - run_ps, by.units, by.groups)
    own_ps, count = means_ps - run_ps - mean.fitted, int(by.place.max()) + 1
    # A place's bias is in units of the usual size of biases at its power.
    sizes_ps, unit_ps = np.exp(scale.fitted), float(rms(np.exp(scale.fitted)))
    told_apart = not of.wired or len(set(place_keys(seen, by.place))) == count
    positions = fit_positions(own_ps / sizes_ps, by.place) if of.has_truth and told_apart else None
    left_out |= _left_out(by, mean, positions, of)
    of_places, within = np.zeros(count), scale
    if positions:
        of_places = positions.biases
        own_ps = own_ps - of_places[by.place] * sizes_ps
        # Each place's bias has absorbed some of its sessions' scatter.
        own_ps *= positions.std_within / max((own_ps / sizes_ps).std(), 1e-9)
        within = smooth_scale(by.power_dbm, own_ps, np.arange(len(own_ps)))
    session, log_widths = None, np.full((2, len(own_ps)), np.nan)
    long = seen.frames_per_session > 1
    if long.sum() >= max(FEWEST_SESSIONS, 0.1 * len(long)):
        found = _within_sessions(seen.only(long), by.units[long], of)
        session = fit_session_bias(own_ps, by.power_dbm, within, found, long)
        noise = found.noise.model_copy(update={"coupling": session.coupling if session else 0.0})
        absent = {"session bias": not session, "slips": not slips, "outliers": not outliers}
        left_out |= found.left_out | {part: BY_CHANCE for part in absent if absent[part]}
        log_widths[:, long] = found.of_places, found.of_devices
    else:
        if by.groups:
            within = smooth_scale(by.power_dbm, own_ps, by.units, by.groups)
            log_widths[1] = within.fitted - within.at(np.nan_to_num(by.power_dbm))
        scores = (own_ps / np.exp(within.fitted))[seen.session] * _widening(seen)
        noise = _noise_of_single_rows(seen, scores, within, by)
        cause = "sessions have one row, so all their scatter counts as noise"
        left_out |= dict.fromkeys(_WITHIN_SESSIONS, cause)
    places = []
    if positions or noise.by_place or (path_loss and not assumed):
        biases_ps = of_places * unit_ps
        places = measured_places(seen, by.place, biases_ps, log_widths[0], heard=not of.swept)
    structure = Structure(
        bandwidth_mhz=bandwidth_mhz,
        mean_ps=mean.curve(),
        offsets_ps=by.named(mean.offsets),
        bias_scale=session.scale
        if session and not positions
        else scale.curve(np.exp(scale.values) / unit_ps),
        position=positions.multipath(unit_ps) if positions and not of.wired else None,
        places=places,
        session=session.error if session else None,
        session_scale=session.scale if session and positions else None,
        session_range_ps=session.range_ps if session else None,
        noise=noise,
        slips=slips,
        outliers=outliers,
        path_loss=path_loss,
        runs=runs,
    )
    offsets_ps = mean.fitted - mean.at(np.nan_to_num(by.power_dbm))
    real = Recording(
        errors_ps - run_ps[seen.session],
        Links(power_dbm=np.nan_to_num(by.power_dbm)),
        Met(0.0, offsets_ps + of_places[by.place] * sizes_ps, np.nansum(log_widths, axis=0)),
        Rows(link=seen.session, gap_s=seen.gap_s),
    )
    structure = with_floor(structure, real)
    if assumed:
        structure, left_out = _by_distance(structure, left_out)
    if np.isnan(seen.rssi_dbm).all() and (assumed or np.isnan(seen.power_dbm).all()):
        parts = "trend with RSSI", "path loss", "coupling with RSSI"
        left_out |= dict.fromkeys(parts, "there is no RSSI")
    if structure.crowding is None:
        left_out["crowding"] = BY_CHANCE
    if structure.floor_ps is None:
        left_out["floor"] = BY_CHANCE
    return structure.model_copy(update={"left_out": left_out})


def _by_distance(
    structure: Structure, left_out: dict[str, str]
) -> tuple[Structure, dict[str, str]]:
    """An assumed path loss is only kept if some curve follows it."""
    if left_out.pop("trend with RSSI", None):
        left_out["trend with distance"] = NO_GAIN
    places = [one.model_copy(update={"rssi_dbm": None}) for one in structure.places]
    changes = {
        "places": places,
        "path_loss": structure.path_loss if structure.follows_power else None,
    }
    return structure.model_copy(update=changes), left_out


def _sampled(seen: Observations) -> Observations:
    """Take sessions at random. Very long ones are cut, so that enough are left."""
    rows = seen.frames_per_session
    if (rows + _ROWS_FOR_A_SESSION).sum() <= _MOST_ROWS:
        return seen
    longest = _MOST_ROWS // min(len(rows), _SESSIONS_KEPT_WHOLE)
    share = min(_MOST_ROWS / (rows.clip(max=longest) + _ROWS_FOR_A_SESSION).sum(), 1)
    seen = seen.only(np.random.default_rng(0).random(len(rows)) < share)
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
        "the true distance is unknown": np.isnan(distance_m).any(),
        "the power was swept on purpose": of.swept,
        "there is no RSSI": np.isnan(seen.power_dbm).any(),
    }
    cause = next((text for text in causes if causes[text]), None)
    if cause == "there is no RSSI" and len(np.unique(distance_m)) >= _FEWEST_DISTANCES:
        range_m = np.quantile(distance_m, [0, 1]).round(3).tolist()
        assumed = PathLoss(at_1_m_dbm=-40, exponent=2, assumed=True, range_m=range_m)
        return assumed, np.zeros(len(distance_m))
    if cause is None:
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
    within_ps *= _widening(seen)
    return fit_noise(within_ps, layout, predictors(seen), units, place if in_a_room else None)


def _noise_of_single_rows(
    seen: Observations, scores: Floats, scale: Smooth, by: Predictors
) -> Noise:
    power_dbm = seen.power_dbm[seen.session]
    shapes, width = fit_shapes(scores, seen.session, power_dbm, None, centred=False)
    factors = by.named({kind: np.exp(one) for kind, one in scale.offsets.items()}, digits=3)
    return Noise(std_ps=scale.curve(np.exp(scale.values) * width), shapes=shapes, factors=factors)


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
