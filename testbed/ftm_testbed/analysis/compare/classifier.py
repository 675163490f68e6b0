"""Can a classifier tell which capture a session came from, if it has not seen that session?"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from ftm_sim.arrays import Floats
from ftm_sim.randomness import stream

_FEWEST, _MOST = 10, 20_000
_FOLDS = 5
_RIDGE = 5.0
# Folds share their training data, which widens the accuracy's variance up to about twofold.
_OVERLAP = 2.0


@dataclass(frozen=True, kw_only=True)
class Classifier:
    """It is tried on as many sessions of A as of B, so chance is an `accuracy` of 0.5."""

    sessions: int
    accuracy: float
    p_value: float


def classify(a: Floats, b: Floats) -> Classifier | None:
    """Each has a row of traits for each session. The rule is quadratic in the traits' ranks."""
    count = min(len(a), len(b), _MOST)
    if count < _FEWEST:
        return None
    # A replay's session and its original stay in one fold, or the rule would learn from the twin.
    a, b = (
        side[np.sort(stream(0, "classifier").permutation(len(side))[:count])] for side in (a, b)
    )
    fold = np.tile(stream(0, "folds").permutation(count) % _FOLDS, 2)
    shared = np.isfinite(a).any(axis=0) & np.isfinite(b).any(axis=0)
    traits = np.vstack([a, b])[:, shared].round(6)
    scores = ndtri(
        rankdata(np.where(np.isnan(traits), np.nanmedian(traits, axis=0), traits), axis=0)
        / (2 * count + 1)
    )
    first, second = np.triu_indices(scores.shape[1])
    terms = np.hstack([scores, scores[:, first] * scores[:, second] / 2])
    side, right = np.repeat([-1.0, 1.0], count), 0.0
    for held in (fold == number for number in range(_FOLDS)):
        centred = terms - terms[~held].mean(axis=0)
        known = centred[~held]
        weights = np.linalg.solve(
            known.T @ known + _RIDGE * np.eye(terms.shape[1]), known.T @ side[~held]
        )
        right += float((np.sign((centred[held] @ weights).round(9)) * side[held] + 1).sum()) / 2
    accuracy = right / (2 * count)
    p_value = float(ndtr((0.5 - accuracy) / np.sqrt(_OVERLAP / (8 * count))))
    return Classifier(sessions=2 * count, accuracy=accuracy, p_value=p_value)
