"""The multipath bias: a fixed error for each pair of places, computed where it is asked for.

A field is independent values on an endless grid, each a hash of its place, joined by a spline.
"""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import encoding_of, read_bytes
from ftm_sim.arrays import Floats, Integers

_NODE_BITS = 16
#: The equally likely normal scores that a node of the grid may take.
NODE_SCORES = ndtri((np.arange(2**_NODE_BITS) + 0.5) / 2**_NODE_BITS)
# Two ways to lay a place on the grid, a turn of 2 radians apart. Height counts along one axis.
_FLAT = np.array([[1.0, 0.0], [0.0, 1.0], [0.6, 0.8]])
_TURNED = _FLAT @ [[np.cos(2), np.sin(2)], [-np.sin(2), np.cos(2)]]
#: By axis of the grid, way of laying, and coordinate of the place.
_THERE_AND_BACK = np.stack([_FLAT.T, _TURNED.T], axis=1)
_Words = NDArray[np.uint64]


def _mix(words: _Words) -> _Words:
    """SplitMix64's finaliser."""
    words = words ^ (words >> np.uint64(30))
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= words >> np.uint64(27)
    words *= np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


@cache
def _spline_polynomials(reach: int) -> Floats:
    """Each node's weight in an interpolating cubic spline, as a cubic of the place in its cell."""
    from scipy.interpolate import CubicSpline

    nodes = np.arange(-15, 17)
    impulses = (nodes[:, None] == np.arange(1 - reach, 1 + reach)).astype(float)
    return np.asarray(CubicSpline(nodes, impulses).c[:, 15], dtype=np.float64)


def _joined(at: Floats, key: _Words, values: Floats, reach: int) -> tuple[Floats, Floats]:
    """Return the spline through `reach` nodes on either side, and the sum of its squared weights.

    `at` and `key` have x and y on their first axis. The places come last, which is the fastest.
    """
    cells = np.floor(at)
    within = (at - cells).ravel()
    powers = np.array([within * within * within, within * within, within, np.ones_like(within)])
    weights = (_spline_polynomials(reach).T @ powers).reshape(2 * reach, *at.shape)
    nodes = np.add.outer(np.arange(1 - reach, 1 + reach), cells.astype(np.int64)).view(np.uint64)
    axes = _mix(nodes + key)
    words = _mix(axes[:, None, 0] + axes[None, :, 1]) >> np.uint64(64 - _NODE_BITS)
    along_x = (values.take(words.view(np.int64)) * weights[:, 1]).sum(axis=1)
    return (along_x * weights[:, 0]).sum(axis=0), (weights * weights).sum(axis=0).prod(axis=0)


def pair_scores(a_m: ArrayLike, b_m: ArrayLike, spacing_m: float, room: Integers | int) -> Floats:
    """Return a standard normal score for each pair of places, the same from either end.

    It is a new one once either end has moved by `spacing_m`, and smooth in between.
    """
    a, b = np.atleast_2d(a_m).T / spacing_m, np.atleast_2d(b_m).T / spacing_m
    at = _THERE_AND_BACK[..., : len(a)] @ a + _THERE_AND_BACK[:, ::-1, : len(b)] @ b
    key = _mix(_mix(np.array(room, np.uint64, ndmin=1)) + np.array([[[1]], [[2]]], np.uint64))
    joined, variances = _joined(at, key, NODE_SCORES, reach=2)
    return np.asarray((joined / np.sqrt(2 * variances)).sum(axis=0))


def published_field(at_m: ArrayLike, spacing_m: float, room: int, values_ps: Floats) -> Floats:
    """FTM-ns3's field joins the biases themselves, and knows only the initiator's x and y.

    `values_ps` are the biases at NODE_SCORES. Joining them leaves 0.876 of their spread.
    """
    key = np.random.SeedSequence([room, 0]).generate_state(2, np.uint64).astype(np.uint64)
    # A cubic spline's weights fall 3.7-fold with each node, so four on either side hold nearly all.
    return _joined(np.atleast_2d(at_m).T[:2] / spacing_m, key[:, None], values_ps, reach=4)[0]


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

    def bias_ps(self, xy_m: ArrayLike) -> Floats:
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
