"""Can a classifier tell which capture a session came from, if it has not seen that place?"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ftm_sim.arrays import Floats, Integers, Mask
from ftm_sim.models.error_model import Estimate
from ftm_sim.randomness import stream
from ftm_testbed.analysis.compare.design.pairing import Layout, Pairing, partnered
from ftm_testbed.analysis.compare.design.pool import Frames, crossed, ranks_in
from ftm_testbed.analysis.compare.differences import of_ranks, shares_below
from ftm_testbed.analysis.compare.sessions.anatomy import Noise
from ftm_testbed.analysis.compare.sessions.boosting import boost
from ftm_testbed.analysis.compare.sessions.traits import SHORTEST, TRAITS, traits_of
from ftm_testbed.capture.columns import group_numbers

_FEWEST, _MOST, _MOST_FRAMES = 10, 1000, 100_000
_FOLDS = 5
# Few sessions are dealt into folds several times, which steadies the result at little cost.
_MOST_DEALS, _WORK = 4, 1200
_RUN = 16
# Folds share their training data, which widens the variance up to about twofold.
_OVERLAP = 2.0


@dataclass(frozen=True, kw_only=True)
class Clue:
    """A trait of sessions, its `share` of what the classifier learnt, and each side's quartiles."""

    trait: str
    unit: str
    share: float
    a: tuple[float, float, float]
    b: tuple[float, float, float]


@dataclass(frozen=True, kw_only=True)
class Classifier:
    """Both sides weigh the same, so chance is 0.5 for `accuracy` and for `auc` alike.

    Where sessions are too short to have a shape, it is shown runs of `joined` rows instead.
    """

    sessions: int
    accuracy: float
    p_value: float
    auc: Estimate
    clues: list[Clue]
    joined: int | None


def classify(pairing: Pairing) -> Classifier | None:
    pool, rng = pairing.pool, stream(0, "classifier")
    sessions = np.flatnonzero(pool.frames.rows)
    sessions = sessions[partnered(pairing.strata(sessions).stratum, pool.is_b[sessions])]
    if min(np.bincount(pool.is_b[sessions], minlength=2)) < _FEWEST:
        return None
    runs = _runs(pairing, sessions)
    firsts = sessions[_sample(pool.is_b[sessions], pool.frames.rows[sessions].mean())]
    firsts, frames = runs or (firsts, pool.frames.of(firsts))
    if len(firsts) < len(sessions):
        # Runs and samples seldom start at the very same places. Regions still pair them.
        pairing = pairing.without([one.name for one in pairing.shared if one.fleeting])
    layout, is_b = pairing.layout(firsts), pool.is_b[firsts]
    mean_dbm = frames.sums(frames.rssi_dbm) / frames.rows
    table = traits_of(
        Noise.of(frames, pool.step_m),
        np.where(np.isnan(mean_dbm), pool.power_dbm[firsts], mean_dbm),
    )
    # A trait that one side hardly has would only tell what that side records.
    usable = np.all([np.isfinite(table[side]).mean(axis=0) > 0.5 for side in (is_b, ~is_b)], axis=0)
    weights = layout.weights(np.ones(len(firsts)))
    held = _folds(layout, rng)
    training = np.array([_balanced(weights * ~fold, is_b) for fold in held])
    odds, gains = boost(table[:, usable], is_b.astype(float), training, rng)
    shares, right = np.zeros((2, len(firsts)))
    for fold, own in zip(held, odds.round(9), strict=True):
        shares[fold] += shares_below(own[fold])
        right[fold] += (np.sign(own[fold]) * (2 * is_b[fold] - 1) + 1) / 2
    deals = held.sum(axis=0)
    if (ranks := of_ranks(shares / deals, layout)) is None:
        return None
    lead = float(np.clip(ranks.values[0], -0.5, 0.5))
    ranks = replace(ranks, values=ranks.values / np.sqrt(_OVERLAP))
    # Perfect scores show no scatter, but so few sessions could still hide one mistake.
    least = 0.5 / len(firsts)
    margin, both_ways = ranks.margin(0.05, least) * np.sqrt(_OVERLAP), ranks.p_values(least)[0]
    low, high = np.clip([0.5 + lead - margin, 0.5 + lead + margin], 0, 1).tolist()
    return Classifier(
        sessions=int(np.count_nonzero(weights)),
        accuracy=float(weights @ (right / deals)) / 2,
        p_value=float(both_ways / 2 if lead > 0 else 1 - both_ways / 2),
        auc=Estimate(value=0.5 + lead, low=low, high=high),
        clues=_clues(table, usable, gains, is_b),
        joined=_RUN if runs else None,
    )


def _runs(pairing: Pairing, sessions: Integers) -> tuple[Integers, Frames] | None:
    """Join each link's short sessions in a row. Return each run's first session, and the frames."""
    pool = pairing.pool
    rows, is_b = pool.frames.rows[sessions], pool.is_b[sessions]
    typical = [int(np.median(rows[side])) for side in (is_b, ~is_b)]
    if max(typical) >= SHORTEST:
        return None
    link = reduce(crossed, (f.codes[sessions] for f in pool.factors if not f.fleeting), is_b * 1)
    length, rank = _RUN // max(typical), ranks_in(link)
    whole = rank < (np.bincount(link) // length * length)[link]
    sizes = np.bincount(link[whole], minlength=link.max() + 1)
    members = np.empty((sizes.sum() // length, length), np.int64)
    members.flat[((sizes.cumsum() - sizes)[link] + rank)[whole]] = sessions[whole]
    members = members[np.argsort(members[:, 0])]
    if min(np.bincount(pool.is_b[members[:, 0]], minlength=2)) < 2 * _FEWEST:
        return None
    members = members[_sample(pool.is_b[members[:, 0]], _RUN)]
    frames = pool.frames.of(members.ravel())
    return members[:, 0], replace(frames, rows=frames.rows.reshape(-1, length).sum(axis=1))


def _sample(is_b: Mask, rows: float) -> Integers:
    """The same draw on both sides, so that a replay's sessions stay with their originals."""
    most = int(np.clip(_MOST_FRAMES / 2 / rows, 10 * _FEWEST, _MOST))
    sides = (np.flatnonzero(side) for side in (~is_b, is_b))
    return np.concatenate([np.sort(stream(0, "sample").permutation(one)[:most]) for one in sides])


def _folds(layout: Layout, rng: np.random.Generator) -> Mask:
    """Return a row for each fold, which marks the sessions that it holds out."""
    unit = group_numbers([layout.kept_together()])
    # Units are dealt in the order of B's share in them, so that each fold gets both sides.
    of_b = np.bincount(unit, layout.is_b) / np.bincount(unit)
    folds = int(np.clip(min((of_b > 0).sum(), (of_b < 1).sum()), 2, _FOLDS))
    held = []
    for _ in range(int(np.clip(_WORK // len(unit), 1, _MOST_DEALS))):
        order = rng.permutation(len(of_b))
        order = order[np.argsort(np.ceil(of_b[order]) + np.floor(of_b[order]), kind="stable")]
        held += [(np.argsort(order) % folds)[unit] == fold for fold in range(folds)]
    return np.array(held)


def _balanced(weights: Floats, is_b: Mask) -> Floats:
    totals = np.maximum(np.bincount(is_b, weights, 2), 1e-12)
    balanced: Floats = weights / totals[is_b * 1] * np.count_nonzero(weights) / 2
    return balanced


def _clues(table: Floats, usable: Mask, gains: Floats, is_b: Mask) -> list[Clue]:
    names, clues = list(TRAITS), []
    for column, share in zip(np.flatnonzero(usable), gains / (gains.sum() or 1), strict=True):
        a, b = (
            tuple(np.nanquantile(table[side, column], [0.25, 0.5, 0.75]).round(4).tolist())
            for side in (~is_b, is_b)
        )
        name = names[column]
        clues.append(Clue(trait=name, unit=TRAITS[name][0], share=float(share), a=a, b=b))
    return sorted(clues, key=lambda clue: -clue.share)
