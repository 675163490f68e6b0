"""A capture against time, in a fixed number of stretches however long it runs."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from ftm_drivers.session import ANSWERED
from ftm_testbed.web.answers import Records
from ftm_testbed.web.live.means import Mean
from ftm_testbed.web.live.sessions import Session

_STRETCHES, _MOST_SLICES = 40, 400
_FIRST_WIDTH_S = 1 / 16
_LEAST_VARIANCE_M2 = 0.01

#: The means of a short time, by the name of the quantity.
_Slice = dict[str, Mean]


def _new_slice() -> _Slice:
    return defaultdict(Mean)


@dataclass
class _FirstVisit:
    """What a point's later errors are set against."""

    visit: int | None
    error: Mean = field(default_factory=Mean)
    variance: Mean = field(default_factory=Mean)


class Timeline:
    """Sessions are summed in thin slices of time, which double in width when there are too many."""

    def __init__(self) -> None:
        self._width_s, self._start_s = _FIRST_WIDTH_S, math.inf
        self._slices: dict[int, _Slice] = defaultdict(_new_slice)
        self._first_visits: dict[int, _FirstVisit] = {}

    def add(self, one: Session) -> None:
        if one.start_s is None or not math.isfinite(one.start_s) or one.purpose == "search":
            return
        self._start_s = min(self._start_s, one.start_s)
        means = self._slices[int(one.start_s // self._width_s)]
        means["time"].add(one.start_s)
        if one.is_swept:
            means["error"].add(one.error_m, one.rtts)
            means["range"].add(one.range_m, one.rtts)
            means["rssi"].add(one.rssi_dbm)
            means["failed"].add(one.status not in ANSWERED)
        if change := self._change(one):
            means["change" if one.is_swept else "reference"].add(*change)
        while len(self._slices) > _MOST_SLICES:
            self._width_s *= 2
            self._slices = self._joined({number: number // 2 for number in self._slices})

    def records(self, has_truth: bool) -> Records:
        """`minutes` counts from the first session. What a stretch does not have is left out."""
        if not self._slices:
            return []
        first = min(self._slices)
        span = max(self._slices) - first + 1
        stretches = self._joined({n: (n - first) * _STRETCHES // span for n in self._slices})
        shown = ("error" if has_truth else "range", "change", "reference", "rssi", "failed")
        return [
            {
                "minutes": round((means["time"].value - self._start_s) / 60, 4),
                **{name: round(means[name].value, 3) for name in shown if means[name].weight},
            }
            for _, means in sorted(stretches.items())
        ]

    def _change(self, one: Session) -> tuple[float, float] | None:
        """The error less that of the point's first visit, and a weight. Quiet points weigh more."""
        if one.purpose is None or one.error_m is None:
            return None
        first = self._first_visits.setdefault(one.point, _FirstVisit(one.visit))
        if one.visit == first.visit:
            first.error.add(one.error_m, one.rtts)
            first.variance.add(one.variance_m2, one.rtts)
            return None
        if not first.variance.weight:
            return None
        weight = one.rtts / max(first.variance.value, _LEAST_VARIANCE_M2)
        return one.error_m - first.error.value, weight

    def _joined(self, new_number: dict[int, int]) -> dict[int, _Slice]:
        joined: dict[int, _Slice] = defaultdict(_new_slice)
        for number, means in self._slices.items():
            for name, mean in means.items():
                joined[new_number[number]][name].merge(mean)
        return joined
