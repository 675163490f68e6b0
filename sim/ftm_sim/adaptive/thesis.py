"""The five versions of Fernández's thesis (its section 6.3)."""

from ftm_sim.adaptive.policy import Decision, Ranged
from ftm_sim.adaptive.scatter import Scatters
from ftm_sim.adaptive.walkers import coded
from ftm_sim.protocol.timing import FtmParameters

DYNAMIC, STATIC = coded(4, 1, 7, 7), coded(4, 4, 10, 10)
#: The parameters at rest, step by step.
RAMPS = {
    "1.0": [STATIC],
    "1.1": [coded(4, exponent, 10, 10) for exponent in range(1, 5)],
    "1.2": [coded(4, 1 + step, 7 + step, 7 + step) for step in range(4)],
}


class Constant:
    """Versions 0.0 and 0.1."""

    def __init__(self, parameters: FtmParameters) -> None:
        self._parameters = parameters
        self._range_m: float | None = None

    def decide(self, last: Ranged | None) -> Decision:
        if last is not None and last.range_m is not None:
            self._range_m = last.range_m
        return Decision(self._parameters, 0.0, self._range_m)


class Switching:
    """Versions 1.x. Two sessions in a row that speak against the state change it.

    A session speaks for motion if its range differs from the last by more than the error's
    standard deviation, each relative to the distance. At rest, every second session that speaks
    for rest goes a step up the `ramp`.
    """

    def __init__(self, ramp: list[FtmParameters], scatters: Scatters) -> None:
        self._ramp, self._scatters = ramp, scatters
        self._moving, self._doubts, self._calm = True, False, 0
        self._range_m: float | None = None

    def decide(self, last: Ranged | None) -> Decision:
        if last is not None and last.range_m is not None:
            if self._range_m is not None:
                usual = self._scatters(self._moving, last.parameters)
                limit_m = usual.std_m / usual.distance_m * abs(self._range_m)
                self._take(abs(last.range_m - self._range_m) > limit_m)
            self._range_m = last.range_m
        at_rest = self._ramp[min(self._calm // 2, len(self._ramp) - 1)]
        return Decision(DYNAMIC if self._moving else at_rest, 0.0, self._range_m)

    def _take(self, moved: bool) -> None:
        if moved == self._moving:
            self._doubts, self._calm = False, self._calm + 1
        elif self._doubts:
            self._moving, self._doubts, self._calm = moved, False, 0
        else:
            self._doubts = True
