"""Set held-out sessions against a model's replay of them, or against other real sessions."""

from dataclasses import dataclass

import numpy as np

from ftm_drivers.errors import InputError
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.models.error_model import Estimate
from ftm_testbed.analysis.compare.comparing import compare_overall
from ftm_testbed.analysis.compare.sessions.classifier import Classifier
from ftm_testbed.capture.reader import Capture

SHARES = np.linspace(0.01, 0.99, 50)


@dataclass(frozen=True, kw_only=True)
class Trial:
    """`bounds_m` is None where there are too few sessions or places to bound the distance."""

    wasserstein_m: float
    bounds_m: Estimate | None
    bias_m: float
    classifier: Classifier | None
    #: At SHARES: the held-out side's, and the other's.
    quantiles_m: list[list[float]]


def trial(held: Capture, other: Capture, *, classified: bool = True) -> Trial:
    row, classifier = compare_overall(held, other, classified=classified)
    sides = [side._cells for side in (row.a, row.b) if side._cells]
    if row.distances is None or row.a.bias_m is None or row.b.bias_m is None:
        raise InputError("one side of the comparison has no frames")
    shift = row.bias_difference_m
    return Trial(
        wasserstein_m=row.apart_m.value if row.apart_m else row.distances.wasserstein_m,
        bounds_m=row.apart_m,
        bias_m=shift.value if shift else row.b.bias_m - row.a.bias_m,
        classifier=classifier,
        quantiles_m=[(c.quantiles(SHARES, c.counts) * METRES_PER_RTT_PS).tolist() for c in sides],
    )


def mean_auc(trials: list[Trial]) -> float | None:
    aucs = [one.classifier.auc.value for one in trials if one.classifier]
    return float(np.mean(aucs)) if aucs else None


def mean_distance_m(trials: list[Trial]) -> float:
    return float(np.mean([one.wasserstein_m for one in trials]))
