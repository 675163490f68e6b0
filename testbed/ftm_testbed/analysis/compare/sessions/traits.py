"""What the classifier sees of a session."""

import itertools
from typing import Literal

import numpy as np

from ftm_sim.arrays import Floats
from ftm_testbed.analysis.compare.sessions.anatomy import Noise

Family = Literal["level", "power", "size", "shape", "order", "coupling"]
#: Each trait's unit, and the part of a model that it tells about.
TRAITS: dict[str, tuple[str, Family]] = {
    "mean": ("m", "level"),
    "mean above the trend with RSSI": ("m", "power"),
    "standard deviation": ("m", "size"),
    "standard deviation above the trend with RSSI": ("m", "power"),
    "interquartile range": ("m", "size"),
    "skew": ("", "shape"),
    "skew of the middle 80 %": ("", "shape"),
    "kurtosis": ("", "shape"),
    "reach of the longest frame": ("std", "shape"),
    "reach of the shortest frame": ("std", "shape"),
    "widest gap between values": ("std", "shape"),
    "correlation of neighbouring frames": ("", "order"),
    "correlation at a lag of 3": ("", "order"),
    "typical move between frames": ("std", "order"),
    "largest move between frames": ("std", "order"),
    "drift from first half to second": ("std", "order"),
    "correlation with RSSI": ("", "coupling"),
}
SHORTEST = 4
_BANDS = 8


def traits_of(noise: Noise, power_dbm: Floats) -> Floats:
    """Return a row of TRAITS for each session, with NaN where it is too short to tell."""
    frames = noise.frames
    rows, session = frames.rows, frames.session
    firsts, lasts = rows.cumsum() - rows, rows.cumsum() - 1
    place = np.arange(len(session)) - firsts[session]
    # To the centimetre, so that the way in which a file rounds its numbers gives nothing away.
    x = (noise.centred_m - noise.centred_m[firsts][session]).round(2)
    x -= (frames.sums(x) / rows)[session]
    std = np.sqrt(frames.sums(x * x) / rows)
    unit = std + 0.005
    z = x / unit[session]

    def ordered(values: Floats) -> Floats:
        return values[np.lexsort((values, session))]

    def quantile(rising: Floats, share: float) -> Floats:
        at = firsts + share * (rows - 1)
        return np.asarray(np.interp(at, np.arange(len(rising)), rising))

    rising, moves = ordered(z), ordered(np.abs(np.diff(z, prepend=0)) * (place > 0))
    q10, q25, q50, q75, q90 = (quantile(rising, share) for share in (0.1, 0.25, 0.5, 0.75, 0.9))
    inner = (place > rows[session] // 10) & (place < (rows - rows // 10)[session])
    late = place >= rows[session] // 2
    within = [
        std,
        std - _trend(std, power_dbm),
        (q75 - q25) * unit,
        frames.sums(z * z * z) / rows,
        (q90 + q10 - 2 * q50) / (q90 - q10 + 0.01 / unit),
        frames.sums((z * z) ** 2) / rows,
        rising[lasts] - q50,
        q50 - rising[firsts],
        np.maximum.reduceat(np.diff(rising, prepend=0) * inner, firsts),
        noise.autocorrelations(1).round(2),
        noise.autocorrelations(3).round(2),
        quantile(moves, 0.5),
        moves[lasts],
        np.abs(frames.sums(z * late)) * 4 / rows,
        _with_rssi(noise, z),
    ]
    means_m = noise.means_m.round(2)
    long = np.where(rows >= SHORTEST, 1.0, np.nan)[:, None]
    table = [means_m, means_m - _trend(means_m, power_dbm), np.column_stack(within) * long]
    return np.column_stack(table).round(4)


def _trend(values: Floats, power_dbm: Floats) -> Floats:
    """What is usual at each session's power, over both sides together."""
    known = np.flatnonzero(np.isfinite(power_dbm))
    if len(known) < 2 * _BANDS or not np.ptp(power_dbm[known]):
        return np.full(len(values), np.nan)
    edges = np.unique(np.quantile(power_dbm[known], np.linspace(0, 1, _BANDS + 1)))
    bands = [(power_dbm >= low) & (power_dbm <= high) for low, high in itertools.pairwise(edges)]
    points = [[np.median(one[band]) for band in bands if band.any()] for one in (power_dbm, values)]
    return np.asarray(np.interp(power_dbm, points[0], points[1]))


def _with_rssi(noise: Noise, scores: Floats) -> Floats:
    """It is 0 where RSSI does not move, and NaN where a frame has none."""
    frames = noise.frames
    moves_db = frames.rssi_dbm - (frames.sums(frames.rssi_dbm) / frames.rows).repeat(frames.rows)
    found: Floats = frames.sums(moves_db * scores) / np.sqrt(
        (frames.sums(moves_db**2) + 1e-6) * frames.rows
    )
    return found
