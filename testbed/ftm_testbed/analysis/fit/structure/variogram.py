"""How much more alike two frames of a session are, the closer they lie.

Half the squared difference of two frames, over their session's variance, is
a - b exp(-gap / length). Differences do not feel the session's bias, so neither does the slope b.
"""

from dataclasses import dataclass

import numpy as np

from ftm_sim.arrays import Floats, Integers

_LAGS = np.array([1, 2, 3, 5, 8, 14, 24])
_EDGES_S = np.geomspace(1e-4, 1e2, 37)
_LEAST_SCORE = 3.2


@dataclass(frozen=True)
class Variogram:
    """For each session and gap: its number of pairs, and the sum of their half squares."""

    gaps: Floats
    pairs: Floats
    sums: Floats

    @property
    def lengths(self) -> Floats:
        """The lengths to try. A longer one could not be told from the session's bias."""
        seen = self.gaps[self.pairs.sum(axis=0) > 0.002 * self.pairs.sum()]
        return np.geomspace(seen.min() / 2, max(seen.max() / 2, seen.min()), 40)

    def slopes(self, lengths: Floats) -> tuple[Floats, Floats, Floats]:
        """By session and length: b times its weight, that weight, and the mean of exp(...)."""
        alike = np.exp(-self.gaps[:, None] / lengths)
        pairs = np.maximum(self.pairs.sum(axis=1, keepdims=True), 1)
        mean = self.pairs @ alike / pairs
        weights = np.maximum(self.pairs @ alike**2 - pairs * mean**2, 0)
        return self.sums.sum(axis=1, keepdims=True) * mean - self.sums @ alike, weights, mean

    def best_length(self, sessions: slice = slice(None)) -> tuple[float, float]:
        """Return the length that explains the most, and how much."""
        products, weights, _ = (part[sessions].sum(axis=0) for part in self.slopes(self.lengths))
        explained = products * np.abs(products) / np.maximum(weights, 1e-9)
        return float(self.lengths[explained.argmax()]), float(explained.max())

    def holds_on_other_sessions(self) -> bool:
        """Choose the length on half of the sessions, and look for its slope in the other half."""
        halves = slice(0, None, 2), slice(1, None, 2)
        products = np.concatenate(
            [
                self.slopes(np.array([self.best_length(one)[0]]))[0][other, 0]
                for one, other in (halves, halves[::-1])
            ]
        )
        return bool(products.sum() > _LEAST_SCORE * products.std() * np.sqrt(len(products)) + 1e-6)


class Pairs:
    """The pairs of frames that are compared. Gaps are in frames, or with `time_s` in seconds."""

    def __init__(self, session: Integers, time_s: Floats | None) -> None:
        gaps = _LAGS.astype(float) if time_s is None else np.sqrt(_EDGES_S[1:] * _EDGES_S[:-1])
        self._gaps, self._size = gaps, (int(session[-1]) + 1) * len(gaps)
        cells = []
        for column, lag in enumerate(_LAGS.tolist()):
            gap: Integers | int = column
            if time_s is not None:
                gap = np.searchsorted(_EDGES_S[1:-1], time_s[lag:] - time_s[:-lag])
            # Pairs from two sessions go to a last cell, which is dropped.
            within = session[lag:] == session[:-lag]
            cells.append(np.where(within, session[lag:] * len(gaps) + gap, self._size))
        self._cells = np.concatenate(cells)
        self._pairs = self._summed(None)

    def _summed(self, values: Floats | None) -> Floats:
        totals = np.bincount(self._cells, values, self._size + 1)[:-1]
        return totals.reshape(-1, len(self._gaps)).astype(np.float64)

    def variogram(self, scores: Floats) -> Variogram:
        steps = np.concatenate([scores[lag:] - scores[:-lag] for lag in _LAGS])
        return Variogram(self._gaps, self._pairs, self._summed(np.square(steps, out=steps)) / 2)
