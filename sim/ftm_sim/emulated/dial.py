"""The RF side of an attenuator's stand-in."""

from dataclasses import dataclass

from ftm_sim.bench import Bench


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

    def turn(self, db: float) -> None:
        steps = round(min(max(db, 0), self.max_db) / self.step_db)
        self.bench.attenuation[self.name] = round(float(steps * self.step_db), 6)
