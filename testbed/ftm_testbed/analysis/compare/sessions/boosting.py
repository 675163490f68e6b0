"""Gradient-boosted trees, grown for all the folds of a cross-validation at once.

scikit-learn takes longer to import than a whole comparison takes to run.
"""

import numpy as np

from ftm_sim.arrays import Floats, Integers

_BINS = 16
_TREES, _DEPTH, _RATE = 50, 3, 0.14
_PRIOR = 2.0


def boost(
    traits: Floats, is_b: Floats, weights: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Learn one rule for each row of `weights`, in which a held-out session has none.

    Return each rule's log odds that each session is B's, and what each trait gained for them all.
    """
    binned = np.array([_binned(column) for column in traits.T])
    rules, sessions = weights.shape
    odds, gains, every = np.zeros(weights.shape), np.zeros(len(binned)), np.arange(sessions)
    for _ in range(_TREES):
        chance = 1 / (1 + np.exp(-odds))
        pull, firmness = weights * (is_b - chance), weights * chance * (1 - chance)
        node = np.arange(rules)[:, None].repeat(sessions, axis=1)
        for depth in range(_DEPTH):
            offered = rng.choice(len(binned), -(-len(binned) // 3), replace=False)
            nodes, slots = rules << depth, (node * _BINS).ravel()
            where = [slots + np.tile(binned[trait], rules) for trait in offered]
            below = [
                np.array([np.bincount(at, one.ravel(), nodes * _BINS) for at in where])
                .reshape(-1, nodes, _BINS)
                .cumsum(axis=2)
                for one in (pull, firmness)
            ]
            above = [one[..., -1:] - one for one in below]
            worth = below[0] ** 2 / (below[1] + _PRIOR) + above[0] ** 2 / (above[1] + _PRIOR)
            gain = (worth - worth[..., -1:]).transpose(1, 0, 2).reshape(nodes, -1)
            choice, cut = np.divmod(gain.argmax(axis=1), _BINS)
            gains += np.bincount(offered[choice], gain.max(axis=1), len(gains))
            node = 2 * node + (binned[offered[choice][node], every] > cut[node])
        total, mass = (np.bincount(node.ravel(), one.ravel()) for one in (pull, firmness))
        odds += _RATE * (total / (mass + _PRIOR))[node]
    return odds, gains


def _binned(values: Floats) -> Integers:
    """What is unknown goes to the middle, where it says least."""
    known = values[np.isfinite(values)]
    edges = np.quantile(known, np.arange(1, _BINS) / _BINS)
    return np.searchsorted(edges, np.nan_to_num(values, nan=edges[_BINS // 2 - 1])).astype(np.int64)
