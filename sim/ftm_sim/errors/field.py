"""The multipath bias: a fixed error for each place, computed where it is asked for."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import encoding_of, read_bytes
from ftm_sim.arrays import Floats
from ftm_sim.errors.model import Distribution, Multipath
from ftm_sim.errors.quantiles import Z_GRID

# A cubic spline's weights fall 3.7-fold with each node, so four on either side hold nearly all.
_REACH = np.arange(-3, 5)
_NODE_BITS = 16
_Words = NDArray[np.uint64]


class Bias(Protocol):
    def bias_ps(self, xy_m: Floats, responder: int = 0) -> Floats:
        """Return the RTT bias for an initiator at each position. Only x and y count."""


def _mix(words: _Words) -> _Words:
    """SplitMix64's finaliser."""
    words = words ^ (words >> np.uint64(30))
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= words >> np.uint64(27)
    words *= np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


@cache
def _spline_polynomials() -> Floats:
    """Each node's weight in an interpolating cubic spline, as a cubic of the place in its cell."""
    from scipy.interpolate import CubicSpline

    nodes = np.arange(-15, 17)
    impulses = (nodes[:, None] == _REACH).astype(float)
    return np.asarray(CubicSpline(nodes, impulses).c[:, 15], dtype=np.float64)


class BiasField:
    """Independent values on an endless grid, each a hash of its place, joined by a cubic spline.

    The spline joins normal scores, scaled to keep their variance, so every place has the model's
    distribution; and each responder has a field of its own. `as_published` joins the biases
    themselves, which leaves 0.876 of their spread, and has one field for all responders.
    """

    def __init__(self, multipath: Multipath, seed: int, *, as_published: bool = False) -> None:
        self._spacing_m = multipath.spacing_m
        self._quantiles_ps, self._node_values = _tables(
            multipath.error.model_dump_json(), as_published
        )
        self._seed = seed
        self._as_published = as_published

    def bias_ps(self, xy_m: Floats, responder: int = 0) -> Floats:
        cells, within = np.divmod(np.asarray(xy_m, float)[..., :2] / self._spacing_m, 1)
        powers = np.vander(within.ravel(), 4)
        weights = (powers @ _spline_polynomials()).reshape(*within.shape, _REACH.size)
        nodes = (cells.astype(np.int64)[..., None] + _REACH).view(np.uint64)
        identity = [self._seed, 0 if self._as_published else responder]
        key = np.random.SeedSequence(identity).generate_state(2, np.uint64)
        x, y = _mix(nodes[..., 0, :] + key[0]), _mix(nodes[..., 1, :] + key[1])
        words = _mix(x[..., :, None] + y[..., None, :]) >> np.uint64(64 - _NODE_BITS)
        values = self._node_values.take(words.view(np.int64))
        joined: Floats = (weights[..., :1, :] @ values @ weights[..., 1, :, None])[..., 0, 0]
        if self._as_published:
            return joined
        scores = joined / np.sqrt((weights**2).sum(axis=-1).prod(axis=-1))
        return np.asarray(np.interp(scores, Z_GRID, self._quantiles_ps))


@cache
def _tables(distribution_json: str, as_published: bool) -> tuple[Floats, Floats]:
    """Return the bias at each score of Z_GRID, and the equally likely values a node may take."""
    quantiles_ps = Distribution.model_validate_json(distribution_json).from_normal(Z_GRID)
    scores = ndtri((np.arange(2**_NODE_BITS) + 0.5) / 2**_NODE_BITS)
    return quantiles_ps, np.interp(scores, Z_GRID, quantiles_ps) if as_published else scores


@dataclass(frozen=True, kw_only=True, eq=False)
class BiasMap:
    """A map file of FTM-ns3, looked up as FTM-ns3 does: cell by cell, and 0 outside.

    Its loader takes the first row for the highest y, although its generator writes the lowest.
    """

    x_min: float
    y_max: float
    resolution_m: float
    values_ps: NDArray[np.float32]

    def extent(self) -> str:
        height_m, width_m = ((cells - 1) * self.resolution_m for cells in self.values_ps.shape)
        x, y = self.x_min, self.y_max
        return f"x from {x:g} to {x + width_m:g} m and y from {y - height_m:g} to {y:g} m"

    def bias_ps(self, xy_m: Floats, responder: int = 0) -> Floats:
        xy_m = np.asarray(xy_m, float)
        places = (self.y_max - xy_m[..., 1], xy_m[..., 0] - self.x_min)
        row, column = (np.floor(p / self.resolution_m + 1e-9).astype(np.int64) for p in places)
        rows, columns = self.values_ps.shape
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        found = self.values_ps[row.clip(0, rows - 1), column.clip(0, columns - 1)]
        return np.where(inside, found.astype(np.float64), 0.0)


def read_map(path: Path) -> BiasMap:
    start = read_bytes(path, 1024)
    encoding = encoding_of(start).replace("utf-8", "utf-8-sig")
    head = start.decode(encoding, "replace").partition("\n")[0]
    try:
        keys = {key: float(value) for key, value in re.findall(r"(\w+)=([^,\s]+)", head)}
        step = keys["resolution"]
        shape = tuple(round((keys[f"{a}max"] - keys[f"{a}min"]) / step) + 1 for a in "yx")
        values_ps = np.loadtxt(path, np.float32, ndmin=2, encoding=encoding)
        if values_ps.shape != shape or not np.isfinite(values_ps).all():
            raise ValueError(f"its header promises {shape} numbers, and it has {values_ps.shape}")
    except (KeyError, ValueError, ZeroDivisionError, OverflowError) as error:
        problem = f"its first line has no {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is not a whole FTM-ns3 map: {problem}; generate it again"
        ) from None
    return BiasMap(x_min=keys["xmin"], y_max=keys["ymax"], resolution_m=step, values_ps=values_ps)
