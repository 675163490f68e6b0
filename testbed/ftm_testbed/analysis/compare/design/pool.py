"""Two captures as one set of sessions, A's first, with all that might pair them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats, Integers, Mask
from ftm_testbed.analysis.statistics.observations import Observations
from ftm_testbed.capture import columns
from ftm_testbed.capture.columns import floats, group_numbers
from ftm_testbed.capture.labels import as_position
from ftm_testbed.capture.reader import Capture, has_purpose

POWER = "power setting"
_SETTINGS = {
    "responder": "responder",
    "initiator": "initiator",
    "path": "path",
    "second_tap_db": "echo",
    "channel": "channel",
    "bandwidth_mhz": "bandwidth",
    "tx_power_dbm": "TX power",
    "frames_requested": "session length",
    "bursts": "number of bursts",
    "burst_period_ms": "burst period",
    "burst_duration_us": "burst duration",
}
#: Fewer places than this show too little of how places vary, and are treated as settings.
FEWEST_PLACES = 5
# More places than this lie close together, and neighbours share some of their multipath.
_MOST_PLACES = 32
_HALVINGS = 4
_STRETCHES = 12


@dataclass(frozen=True, kw_only=True)
class Factor:
    """Something that sessions have in common. Those with one of its `codes` can be paired.

    Those with one of its `units` are one piece of evidence, which is called a `unit`.
    """

    name: str
    kind: Literal["setting", "place", "file"]
    codes: Integers
    units: Integers
    unit: str
    #: Nearly every session is at a place of its own, as on a walk.
    fleeting: bool = False


@dataclass(frozen=True, kw_only=True)
class Frames:
    """The frames of some sessions, one session after the other. Each session has `rows` of them."""

    values_m: Floats
    rssi_dbm: Floats
    rows: Integers

    @property
    def session(self) -> Integers:
        return np.arange(len(self.rows)).repeat(self.rows)

    @cached_property
    def ends(self) -> Integers:
        return self.rows.cumsum()

    def sums(self, values: Floats) -> Floats:
        """Add a value up over each session's frames."""
        totals, filled = np.zeros(len(self.rows)), self.rows > 0
        if filled.any():
            totals[filled] = np.add.reduceat(values, (self.ends - self.rows)[filled])
        return totals

    def of(self, sessions: Integers) -> "Frames":
        if len(sessions) == len(self.rows) and (np.diff(sessions) == 1).all():
            return self
        rows = self.rows[sessions]
        moves = self.ends[sessions] - rows.cumsum()
        frames = np.arange(rows.sum()) + moves.repeat(rows)
        return Frames(values_m=self.values_m[frames], rssi_dbm=self.rssi_dbm[frames], rows=rows)


@dataclass(frozen=True, kw_only=True)
class Pool:
    """The arrays are by session. `taken` marks, in each capture, the sessions that are here."""

    is_b: Mask
    failed: Mask
    power_dbm: Floats
    #: Tells which sessions were recorded at about the same time.
    clock: Floats
    factors: list[Factor]
    frames: Frames
    step_m: float | None
    with_truth: bool
    taken: tuple[Mask, Mask]

    def joined(self, of_a: Integers | Mask, of_b: Integers | Mask) -> Integers:
        """Return one array from one for each capture's sessions."""
        return np.concatenate([of_a[self.taken[0]], of_b[self.taken[1]]]).astype(np.int64)


def pool_of(captures: tuple[Capture, Capture], seen: tuple[Observations, Observations]) -> Pool:
    """Only the sweeps are taken. If either has no true distance, ranges stand in for errors."""
    taken = [has_purpose(capture, "sweep") for capture in captures]
    known = [np.isfinite(one.true_rtt_ps) & mask for one, mask in zip(seen, taken, strict=True)]
    with_truth = all(mask.any() for mask in known)
    taken = known if with_truth else taken
    both = [one.only(mask) for one, mask in zip(seen, taken, strict=True)]
    tables = [
        one.sessions if mask.all() else columns.taken(one.sessions, np.flatnonzero(mask))
        for one, mask in zip(captures, taken, strict=True)
    ]
    is_b = np.repeat([False, True], [len(table) for table in tables])
    values_ps = [one.rtt_ps - (one.true_rtt_ps[one.session] if with_truth else 0) for one in both]
    clocks = (_numbers(tables, name) for name in ("start_s", "line", "session"))
    clock = next(one for one in clocks if np.isfinite(one).all())
    wired = all(capture.over == "cable" for capture in captures)
    return Pool(
        is_b=is_b,
        failed=np.concatenate([one.failed for one in both]),
        power_dbm=np.concatenate([one.power_dbm for one in both]),
        clock=clock,
        factors=list(_factors(tables, is_b, clock, wired)) if is_b.any() and not is_b.all() else [],
        frames=Frames(
            values_m=np.concatenate(values_ps) * METRES_PER_RTT_PS,
            rssi_dbm=np.concatenate([one.rssi_dbm for one in both]),
            rows=np.concatenate([one.frames_per_session for one in both]),
        ),
        step_m=max(one.step_ps or 0.0 for one in both) * METRES_PER_RTT_PS or None,
        with_truth=with_truth,
        taken=(taken[0], taken[1]),
    )


def renumbered(numbers: Integers) -> Integers:
    """Number the distinct values from 0, in rising order. None may be negative."""
    if numbers.max(initial=0) > 8 * len(numbers) + 4096:
        return np.unique(numbers, return_inverse=True)[1]
    return np.asarray((np.bincount(numbers) > 0).cumsum() - 1)[numbers]


def crossed(numbers: Integers, others: Integers) -> Integers:
    """Number the distinct pairs."""
    if not numbers.any():
        return renumbered(others)
    return renumbered(numbers * (others.max(initial=0) + 1) + others)


def ranks_in(group: Integers) -> Integers:
    """Count how many of its group come before each member."""
    sizes = np.bincount(group)
    # Small integers sort several times as fast.
    order = np.argsort(group.astype(np.min_scalar_type(len(sizes))), kind="stable")
    ranks = np.empty(len(group), np.int64)
    ranks[order] = np.arange(len(group)) - (sizes.cumsum() - sizes).repeat(sizes)
    return ranks


def stretches(group: Integers, is_b: Mask, clock: Floats, most: int) -> Integers:
    """Cut each side's sessions of each group into stretches of time, numbered alike in all groups.

    Sides that were recorded side by side share their numbers, so that a common drift cancels.
    """
    cell = 2 * group + is_b
    sizes = np.bincount(cell, minlength=2 * int(group.max()) + 2)
    share = (ranks_in(cell) + 0.5) / sizes[cell]
    means = np.bincount(cell, clock, len(sizes)) / np.maximum(sizes, 1)
    squares = np.bincount(group, (clock - means[cell]) ** 2) / np.maximum(np.bincount(group), 1)
    # The means of two halves that follow each other are 3.5 standard deviations apart.
    in_turn = (means[1::2] - means[::2]) ** 2 > 4 * squares
    if in_turn[group].mean() > 0.5:
        return (share * (few := most * 2 // 5)).astype(np.int64) + few * is_b
    return (share * most).astype(np.int64)


def _recorded(tables: list[pa.Table], column: str) -> bool:
    return all(table[column].null_count < len(table) for table in tables)


def _varies(values: pa.ChunkedArray) -> bool:
    return bool(values.null_count or not pc.all(pc.equal(values, values[0])).as_py())


def _numbers(tables: list[pa.Table], column: str) -> Floats:
    return np.concatenate([floats(table, column) for table in tables])


def _column(tables: list[pa.Table], column: str) -> pa.ChunkedArray:
    return pa.chunked_array([chunk for table in tables for chunk in table[column].chunks])


def _codes(tables: list[pa.Table], column: str) -> Integers:
    if pa.types.is_floating(tables[0][column].type):
        return group_numbers([_numbers(tables, column).round(3) + 0.0])
    return group_numbers([_column(tables, column)])


def _factors(tables: list[pa.Table], is_b: Mask, clock: Floats, wired: bool) -> Iterator[Factor]:
    """Settings come first, since a pair must agree in those before its place can matter."""
    place = None if wired else _place(tables, is_b, clock)
    powers = ["target_dbm", "attenuation_db", *["expected_rssi_dbm"] * (place is None)]
    power = [column for column in powers if _recorded(tables, column)][:1]
    cable = {"true_distance_m": "cable length"} if wired else {}

    def varying(names: dict[str, str], kind: Literal["setting", "file"]) -> Iterator[Factor]:
        for column, name in names.items():
            # What is fixed on each side may be the very thing that is being compared.
            if _recorded(tables, column) and any(_varies(table[column]) for table in tables):
                codes = _codes(tables, column)
                yield Factor(name=name, kind=kind, codes=codes, units=codes, unit=name)

    yield from varying(_SETTINGS | cable | dict.fromkeys(power, POWER), "setting")
    yield from filter(None, [place])
    yield from varying({"capture": "capture", "label": "file"}, "file")


def _place(tables: list[pa.Table], is_b: Mask, clock: Floats) -> Factor | None:
    """All responders heard at one position are one unit. Without positions, distances tell."""
    none = np.zeros(len(is_b), np.int64)
    distance = _codes(tables, "true_distance_m") if _recorded(tables, "true_distance_m") else none
    spot, spots_m = _positions(tables) if _recorded(tables, "position_m") else (none, None)
    codes = crossed(spot, distance)
    if not codes.any():
        return None
    if not spot.any() and _files_are_places(tables):
        codes = crossed(codes, _codes(tables, "label"))
    units = spot if spot.any() else codes
    found = Factor(name="place", kind="place", codes=codes, units=units, unit="place")
    if units.max() < _MOST_PLACES:
        return found
    visited = np.count_nonzero(np.bincount(2 * codes + is_b))
    found = replace(found, fleeting=bool(len(codes) < 1.9 * visited))
    if spots_m is not None and spot.any():
        return replace(found, units=_regions(spots_m)[spot], unit="region")
    if found.fleeting:
        return replace(found, units=stretches(none, is_b, clock, _STRETCHES), unit="stretch")
    return found


def _files_are_places(tables: list[pa.Table]) -> bool:
    """Whether one side has many files at one distance, and the other has several distances.

    Those files are spots of their own, and not the one place where the other had that distance.
    """
    fixed = [table for table in tables if not _varies(table["true_distance_m"])]
    return len(fixed) == 1 and len(fixed[0]["label"].unique()) >= FEWEST_PLACES


def _positions(tables: list[pa.Table]) -> tuple[Integers, Floats]:
    """Number the positions, however they are spelt, and return the coordinates of each."""
    coded = _column(tables, "position_m").combine_chunks().dictionary_encode(null_encoding="encode")
    given = (as_position(text or "") or () for text in coded.dictionary.to_pylist())
    padded = np.array([(*one, 0.0, 0.0, 0.0)[:3] for one in given]).round(3) + 0.0
    spots_m, number = np.unique(np.nan_to_num(padded), axis=0, return_inverse=True)
    return number.ravel()[coded.indices.to_numpy()], spots_m


def _regions(spots_m: Floats) -> Integers:
    """Halve the area again and again, each part across its longest side."""
    parts = [np.arange(len(spots_m))]
    for _ in range(_HALVINGS):
        along = (spots_m[part, np.ptp(spots_m[part], axis=0).argmax()] for part in parts)
        ordered = [part[np.argsort(x, kind="stable")] for part, x in zip(parts, along, strict=True)]
        parts = [half for part in ordered for half in np.array_split(part, 2)]
    region = np.empty(len(spots_m), np.int64)
    for number, part in enumerate(parts):
        region[part] = number
    return region
