"""Find slips: single frames that a radio times early or late by one fixed amount.

An ESP32-S3 adds exactly 8 ticks to a tenth of its frames or more. Noise makes large steps between
neighbouring frames rarer than small ones, so slips show as a bump among the sizes of those steps.
"""

from dataclasses import dataclass

import numpy as np

from ftm_sim.arrays import Floats, Integers, sums
from ftm_sim.models.links import places_in

_LEAST_SCORE = 3.4
_FEWEST_SESSIONS = 3
#: The bump must be this many times as high as the ground on both sides of it.
_LEAST_HEIGHT = 1.5
_MOST_BINS = 4096
_MOST_FRAMES_SEARCHED = 30_000
#: Longer sessions are marked piece by piece, so that all pieces can be worked on at once.
_PIECE = 128
_ROUNDS = 3
#: By the count of slips before and after a step, the column of that change.
_CHANGES = 2 - np.subtract.outer(np.arange(3), np.arange(3))
_ALL = np.ones((3, 1))


@dataclass(frozen=True, kw_only=True)
class Slip:
    """`size_ps` is added to `rate` of the frames, at most a half, and to a few of them twice."""

    size_ps: float
    rate: float
    #: The usual step between neighbouring frames when neither slips.
    jitter_ps: float


def find_slip(rtt_ps: Floats, session: Integers, step_ps: float | None = None) -> Slip | None:
    """Return the radio's slip, or None if the frames show none.

    `session` ascends, and each session's frames are in order. `step_ps` is the RTT's grid.
    """
    if len(session) > _MOST_FRAMES_SEARCHED:
        piece = np.cumsum(places_in(session) % _PIECE == 0)
        kept = np.random.default_rng(0).random(piece[-1] + 1) < _MOST_FRAMES_SEARCHED / len(piece)
        rtt_ps, session = rtt_ps[kept[piece]], piece[kept[piece]]
    within = np.diff(session) == 0
    moves_ps = np.abs(np.diff(rtt_ps))[within]
    if (found := _bump(moves_ps, step_ps)) is None:
        return None
    size_ps, reach_ps = found
    near = np.abs(moves_ps - size_ps) <= reach_ps
    if len(np.unique(session[1:][within][near])) < min(_FEWEST_SESSIONS, len(np.unique(session))):
        return None
    size_ps = float(moves_ps[near].mean())
    size_ps = round(size_ps / step_ps) * step_ps if step_ps else round(size_ps, 1)
    rest_ps = np.minimum(moves_ps, np.abs(moves_ps - size_ps))
    jitter_ps = max(float(np.median(rest_ps)), (step_ps or 0) / 2, size_ps / 100)
    # Only their rarity tells the frames that slipped from the rest: more of them stand alone.
    steps_ps = np.where(within, np.diff(rtt_ps), np.nan)
    up, down = (np.abs(steps_ps - side * size_ps) <= reach_ps for side in (1, -1))
    if (up[:-1] & down[1:]).sum() < (down[:-1] & up[1:]).sum():
        size_ps = -size_ps
    rate = (1 - np.sqrt(max(1 - 2 * near.mean(), 0.04))) / 2
    for _ in range(_ROUNDS):
        slip = Slip(size_ps=size_ps, rate=rate, jitter_ps=jitter_ps)
        rate = float(np.clip(1 - _chances(rtt_ps, session, slip)[:, 0].mean(), 1e-4, 0.5))
    return Slip(size_ps=size_ps, rate=round(rate, 4), jitter_ps=jitter_ps)


def slip_counts(rtt_ps: Floats, session: Integers, slip: Slip) -> Integers:
    """Return how often each frame most likely slipped: 0, 1, or 2 if both of its ends did."""
    return np.asarray(_chances(rtt_ps, session, slip).argmax(axis=1))


def without_slips(rtt_ps: Floats, session: Integers, slip: Slip | None) -> Floats:
    """Return the RTTs with their slips taken off. A session of one frame keeps its own."""
    return rtt_ps if slip is None else rtt_ps - slip.size_ps * slip_counts(rtt_ps, session, slip)


def _bump(moves_ps: Floats, step_ps: float | None) -> tuple[float, float] | None:
    """Return the middle and the half width of the clearest bump among the steps' sizes."""
    if not moves_ps.size:
        return None
    grain_ps = max(float(np.quantile(moves_ps, 0.3)), 8.0)
    if step_ps:  # A bin holds a whole number of the grid's steps, or the grid would be a bump.
        grain_ps = step_ps * max(round(grain_ps / step_ps), 1)
    bins = (moves_ps + (step_ps or 0) / 2) // grain_ps
    counts = np.bincount(bins[bins < _MOST_BINS].astype(np.int64), minlength=1)
    best, found = _LEAST_SCORE, None
    for width in (3, 5, 9, 17):
        windows = np.convolve(np.pad(counts, (0, 2 * width)), np.ones(width), "valid")
        peak = windows[width:-width]
        ground = np.maximum(windows[: -2 * width], windows[2 * width :])
        # The root of the counts' deviance, halved because a frame that slips makes two steps.
        both = (peak + ground) / 2 + 1e-9
        scores = np.sqrt(
            (peak * np.log(peak / both + 1e-9) + ground * np.log(ground / both + 1e-9)).clip(0)
        )
        scores *= peak > _LEAST_HEIGHT * ground
        if scores.max(initial=0) > best:
            best, first = float(scores.max()), int(scores.argmax()) + width
            found = (first + width / 2) * grain_ps - (step_ps or 0) / 2, width * grain_ps / 2
    return found


def _chances(rtt_ps: Floats, session: Integers, slip: Slip) -> Floats:
    """Return each frame's chances of 0, 1 and 2 slips, given the steps before and after it.

    This is the forward-backward algorithm. Steps have heavy tails, as a channel can jump.
    """
    if not len(session):
        return np.zeros((0, 3))
    place = places_in(session) % _PIECE
    piece, steps_ps = np.cumsum(place == 0) - 1, np.diff(rtt_ps, prepend=0) * (place > 0)
    rest_ps = np.minimum(np.abs(steps_ps), np.abs(np.abs(steps_ps) - abs(slip.size_ps)))
    usual_ps = sums(piece, np.sqrt(rest_ps)) / np.maximum(np.bincount(piece) - 1, 1)
    scale_ps = 2 * np.maximum(usual_ps**2, slip.jitter_ps)[piece]
    misses = (steps_ps[:, None] - slip.size_ps * np.arange(-2, 3)) / scale_ps[:, None]
    # For each frame, how well its step fits each change in the count of slips, from -2 to 2.
    fits = 1 / np.square(1 + np.square(misses))
    each_end = 1 - (1 - slip.rate) ** 0.5
    prior = np.array([(1 - each_end) ** 2, 2 * each_end * (1 - each_end), each_end**2])
    forward, backward = np.tile(prior, (len(place), 1)), np.ones((len(place), 3))
    order = np.argsort(place.astype(np.uint8), kind="stable")
    turns = np.split(order, np.bincount(place).cumsum()[:-1])[1:]
    for at in turns:
        found = np.einsum("nb,nba->na", forward[at - 1], fits[at][:, _CHANGES]) * prior
        forward[at] = found / (found @ _ALL)
    for at in reversed(turns):
        found = np.einsum("na,nba->nb", backward[at] * prior, fits[at][:, _CHANGES])
        backward[at - 1] = found / (found @ _ALL)
    forward *= backward
    return np.asarray(forward / (forward @ _ALL))
