"""The RF side of an attenuator's stand-in."""

from dataclasses import dataclass

from ftm_sim.bench.virtual import Bench


@dataclass(frozen=True)
class Dial:
    """It starts at 0 dB, the worst case, and clamps and rounds without a word."""

    bench: Bench
    name: str = "attenuator"
    max_db: float = 90
    step_db: float = 0.25

    @property
    def db(self) -> float:
        return self.bench.attenuation[self.name]

    def nearest(self, db: float) -> float:
        steps = round(min(max(db, 0), self.max_db) / self.step_db)
        return round(float(steps * self.step_db), 6)

    def turn(self, db: float) -> None:
        self.bench.attenuation[self.name] = self.nearest(db)


class Channels:
    """A unit's channels, counted from 1. `dial` is the one on the bench; the rest lead nowhere."""

    def __init__(self, dial: Dial, on_bench: int, count: int) -> None:
        self.numbers = range(1, max(on_bench, count) + 1)
        self._dial = dial
        self._on_bench = on_bench
        self._spare = dict.fromkeys(self.numbers, 0.0)

    def db(self, number: int) -> float:
        return self._dial.db if number == self._on_bench else self._spare[number]

    def turn(self, number: int, db: float) -> None:
        if number == self._on_bench:
            self._dial.turn(db)
        else:
            self._spare[number] = self._dial.nearest(db)

    def power_up(self) -> None:
        for number in self.numbers:
            self.turn(number, 0)
