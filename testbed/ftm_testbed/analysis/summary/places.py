"""Which sessions of a capture may be taken as independent of each other.

Sessions at one place share its multipath, neighbouring places share much of it, and sessions that
follow each other share any drift.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_sim.arrays import Floats, Integers
from ftm_testbed.analysis.statistics.observations import Observations
from ftm_testbed.capture.columns import floats, group_numbers
from ftm_testbed.capture.reader import Capture

#: With fewer areas than this, nothing can be said about what differs between them.
FEWEST_AREAS = 6
_MOST_SPOTS = 30
_STRETCHES = 20


@dataclass(frozen=True, kw_only=True)
class Places:
    """Each array numbers the sessions from 0.

    A `place` is where both ends stood; all of a cable is one. An `area` is a place, or neighbouring
    places if there are many. A `stretch` is a run of consecutive sessions. A `series` is a session,
    or where sessions are single rows, those of one place with the same settings.
    """

    place: Integers
    area: Integers
    stretch: Integers
    series: Integers
    #: Few places have more than a row or two, as on a walk.
    moving: bool
    single_rows: bool


def find_places(capture: Capture, seen: Observations) -> Places:
    sessions = capture.sessions
    numbers = np.arange(len(sessions))
    place = np.zeros(len(sessions), np.int64) if capture.over == "cable" else seen.place
    frames = seen.frames_per_session
    single_rows = bool(frames.max(initial=0) <= 1)
    alike = group_numbers([seen.place, sessions["point"], sessions["initiator"]])
    return Places(
        place=place,
        area=_areas(capture, place),
        stretch=_stretches(sessions),
        series=alike if single_rows else numbers,
        moving=bool(count_of(place) > _MOST_SPOTS and frames.sum() < 3 * count_of(place)),
        single_rows=single_rows,
    )


def count_of(numbers: Integers) -> int:
    return int(numbers.max(initial=-1)) + 1


def positions_m(capture: Capture) -> Floats:
    """Return each session's x and y, or NaN."""
    coded = capture.sessions["position_m"].combine_chunks().dictionary_encode("encode")
    number = r"\s*(?P<{}>-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?)\s*"
    parts = pc.extract_regex(coded.dictionary, rf"^\[{number.format('x')},{number.format('y')}")
    table = pa.table({axis: pc.struct_field(parts, axis) for axis in "xy"})
    spots_m: Floats = np.stack([floats(table, axis) for axis in "xy"], axis=1)
    return spots_m.take(np.asarray(coded.indices, np.int64), axis=0)


def coarse_cells(spots_m: Floats, most: int) -> tuple[Integers, float]:
    """Number the cells of the finest grid, from 1 m up, in which at most so many are occupied."""
    known = np.nan_to_num(spots_m, nan=0.0, posinf=0.0, neginf=0.0)
    spots_m = known - known.min(axis=0)
    # Coarser grids are tried on the occupied cells alone, of which there are far fewer.
    cell, corners, side_m = np.arange(len(spots_m)), np.floor(spots_m), 1.0
    while True:
        numbers = group_numbers(np.ascontiguousarray(corners.T))
        cell = numbers[cell]
        if count_of(numbers) <= most:
            return cell, side_m
        coarser = np.zeros((count_of(numbers), corners.shape[1]))
        coarser[numbers] = np.floor(corners / 2)
        corners, side_m = coarser, 2 * side_m


def _areas(capture: Capture, place: Integers) -> Integers:
    sessions = capture.sessions
    if count_of(place) <= _MOST_SPOTS:
        return place
    spots_m, ends = positions_m(capture), [sessions["responder"], sessions["responder_position_m"]]
    if np.isnan(spots_m).any():
        spots_m = floats(sessions, "true_distance_m")[:, None]
        ends = [sessions[name] for name in ("responder", "label", "capture")]
    return group_numbers([coarse_cells(spots_m, _MOST_SPOTS)[0], *ends])


def _stretches(sessions: pa.Table) -> Integers:
    """A visit to a point is not cut in two, unless there are too few visits to go by."""
    point = floats(sessions, "point")
    step = np.cumsum(np.diff(point, prepend=point[:1]) != 0)
    if count_of(step) < max(2 * len(np.unique(point)), FEWEST_AREAS):
        step = np.arange(len(sessions))
    most = max(_STRETCHES, 3 * min(len(np.unique(point)), _STRETCHES))
    return group_numbers([step * most // max(count_of(step), 1)])
