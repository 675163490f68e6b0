"""A quick maximum-likelihood fit of the Johnson SU distribution.

Given xi and lambda, the best gamma and delta are a mean and a standard deviation, so only two
variables are searched. They are a and c in the transform's slope, 1 / sqrt((1 + a z)^2 + c z^2).
In those the likelihood is nearly quadratic, and the long ridges towards the lognormal (c = 0) and
the normal (a = c = 0) are a bound and a point.
"""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from ftm_sim.arrays import Floats

_BOUNDS = [(-30.0, 30.0), (1e-8, 1e3)]


def fit_johnson_su(
    values: Floats, counts: Floats | None = None
) -> tuple[float, float, float, float]:
    """Return gamma, delta, xi and lambda, as scipy.stats.johnsonsu orders them."""
    shares = np.full(len(values), 1 / len(values)) if counts is None else counts / counts.sum()
    centre = float(shares @ values)
    scale = float(shares @ np.abs(values - centre))
    z = (values - centre) / scale

    def cost(free: Floats) -> tuple[float, Floats]:
        a, c = free.tolist()
        b, root = a * a + c, c**0.5
        u = (a + b * z) / root
        stretch = np.sqrt(1 + u * u)
        y = np.arcsinh(u)
        y -= shares @ y
        variance = (shares * y) @ y
        pull = shares * (u / stretch + y / variance) / stretch
        plain, along_z = pull.sum(), pull @ z
        value = shares @ np.log(stretch) + np.log(variance * c / b**2) / 2
        by_a = (plain + 2 * a * along_z) / root - 2 * a / b
        by_c = along_z / root + (1 - pull @ u) / (2 * c) - 1 / b
        return float(value), np.array([by_a, by_c])

    skew = float((shares * z) @ (z * z) / (shares @ (z * z)) ** 2)
    start = np.array([np.clip(skew / 4, -0.2, 0.2), 0.05])
    options: Any = {"ftol": 1e-12, "gtol": 1e-6}
    best = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=_BOUNDS, options=options)
    a, c = best.x.tolist()
    b = a * a + c
    y = np.arcsinh((a + b * z) / c**0.5)
    mean = float(shares @ y)
    delta = float(shares @ (y - mean) ** 2) ** -0.5
    return -mean * delta, delta, centre - scale * a / b, scale * c**0.5 / b
