"""Split one bandwidth's errors into their parts."""

import numpy as np

from ftm_sim.arrays import Floats, Integers, Mask, rms
from ftm_sim.models.error_model import OFFSET_KINDS, Distribution, Noise, Structure
from ftm_testbed.analysis.fit.structure.noise import (
    NO_GAIN,
    Layout,
    NoiseFit,
    coupling,
    exceeds,
    fit_noise,
)
from ftm_testbed.analysis.fit.structure.positions import Positions, fit_positions, measured_places
from ftm_testbed.analysis.fit.structure.shapes import fit_shape, fit_shapes
from ftm_testbed.analysis.statistics.observations import Observations, group_means
from ftm_testbed.analysis.statistics.predictors import Predictors, predictors
from ftm_testbed.analysis.statistics.smoothing import Smooth, smooth_mean

FEWEST_SESSIONS = 5
_LEAST_BIAS = 0.2


def fit_structure(
    seen: Observations, bandwidth_mhz: int | None, *, has_truth: bool, wired: bool
) -> Structure:
    """`seen` holds only sessions that have frames and a true RTT, and RSSI in all or in none.

    A `wired` bench has no room, so it gets no field. Its cables of different lengths may each keep
    a bias of their own; what its other settings add counts as the sessions' bias.
    """
    by = predictors(seen)
    errors_ps = seen.rtt_ps - seen.true_rtt_ps[seen.session]
    means_ps = group_means(errors_ps, seen.session, len(by.place))
    mean, scale = smooth_mean(by.power_dbm, means_ps, by.units, by.groups)
    # From here on, a session's bias is in units of the usual size of biases at its power.
    sizes_ps, bias_sizes_ps = np.exp(scale.fitted), np.exp(scale.values)
    unit_ps = float(rms(sizes_ps))
    biases = (means_ps - mean.fitted) / sizes_ps
    count = int(by.place.max()) + 1
    told_apart = not wired or len(measured_places(seen, by.place, np.zeros(count))) == count
    positions = fit_positions(biases, by.place) if has_truth and told_apart else None
    own = biases - positions.biases[by.place] if positions else biases
    left_out, session, ends_ps = _left_out(by, mean, positions, has_truth), None, None
    long = seen.frames_per_session > 1
    if long.sum() >= max(FEWEST_SESSIONS, 0.1 * len(long)):
        found = _within_sessions(seen.only(long), by.units[long])
        undo = positions.std_within / max(own.std(), 1e-9) if positions else 1.0
        session, ends_ps, noise = _session_bias(found, own * undo, long, sizes_ps)
        left_out |= found.left_out | ({} if session else {"session bias": NO_GAIN})
        bias_sizes_ps = _without_noise(scale, found, long)
    else:
        noise = _noise_of_single_rows(seen, own[seen.session] * _widening(seen), scale)
        cause = "sessions have one row, so all their scatter counts as noise"
        left_out |= dict.fromkeys(("session bias", "noise by session", "correlation"), cause)
    by_session = scale.at(np.nan_to_num(by.power_dbm), bias_sizes_ps)
    places = []
    if positions:
        units_ps = group_means(sizes_ps / by_session, by.place, count) * rms(by_session)
        places = measured_places(seen, by.place, positions.biases * units_ps)
    return Structure(
        bandwidth_mhz=bandwidth_mhz,
        mean_ps=mean.curve(),
        offsets_ps=by.named(mean.offsets),
        bias_scale=scale.curve(bias_sizes_ps / rms(by_session)),
        position=positions.multipath(unit_ps) if positions and not wired else None,
        places=places,
        session=session,
        session_range_ps=ends_ps,
        noise=noise,
        left_out=left_out | ({"position bias": "the path is a cable"} if wired else {}),
    )


def _widening(seen: Observations) -> Floats | float:
    """Rows that are means of more frames are widened to the scatter of the shortest bursts."""
    return np.sqrt(seen.averaged / seen.fewest_averaged) if seen.fewest_averaged else 1.0


def _within_sessions(seen: Observations, units: Integers) -> NoiseFit:
    gap_s = np.where(np.diff(seen.session, prepend=-1) == 0, seen.gap_s, 0)
    timed = np.isfinite(gap_s).mean() > 0.95
    layout = Layout(
        power_dbm=seen.power_dbm,
        units=np.unique(units, return_inverse=True)[1],
        session=seen.session,
        gap_s=np.nan_to_num(gap_s, nan=float(np.nanmedian(gap_s))) if timed else None,
        step_ps=seen.step_ps,
    )
    within_ps = seen.rtt_ps - group_means(seen.rtt_ps, seen.session, len(units))[seen.session]
    return fit_noise(within_ps * _widening(seen), layout)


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
    by: Predictors, mean: Smooth, positions: Positions | None, has_truth: bool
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
    if positions is None:
        places = int(by.place.max()) + 1
        causes["position bias"] = (
            "the true distance is unknown"
            if not has_truth
            else "there is one position"
            if places == 1
            else "no position has two sessions"
            if places == len(by.place)
            else NO_GAIN
        )
    return causes
