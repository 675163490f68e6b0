"""A mean that is added to, value by value."""

import math
from dataclasses import dataclass


@dataclass
class Mean:
    weight: float = 0.0
    total: float = 0.0

    def add(self, value: float | None, weight: float = 1.0) -> None:
        if value is not None and math.isfinite(value):
            self.weight, self.total = self.weight + weight, self.total + value * weight

    def merge(self, other: "Mean") -> None:
        self.weight, self.total = self.weight + other.weight, self.total + other.total

    @property
    def value(self) -> float:
        return self.total / self.weight
