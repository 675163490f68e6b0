"""A capture as the statistics see it: arrays by session and by frame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.session import ANSWERED, CUT_SHORT
from ftm_drivers.timing import ESP32_STEP_PS, TIMESTAMP_WRAP_PS
from ftm_sim.arrays import Floats, Integers, Mask
from ftm_testbed.capture.columns import first_rows, floats, group_numbers, is_empty, taken
from ftm_testbed.capture.columns import group_means as group_means
from ftm_testbed.capture.labels import as_position
from ftm_testbed.capture.reader import Capture, session_of_frames, true_rtts_ps
from ftm_testbed.capture.statuses import has_status

if TYPE_CHECKING:
    from ftm_sim.models.links import SetUp

_SET_UP = ["channel", "initiator", "responder", "true_distance_m"]
_SET_UP += ["position_m", "responder_position_m"]
# A longer gap is a clock that jumped.
_LONGEST_GAP_S = 60
_MOST_MOVES = 100_000


@dataclass(frozen=True, kw_only=True)
class Sample:
    """Some sessions' frames. `session` numbers the `clusters` sessions that have any, from 0."""

    values_ps: Floats
    session: Integers
    clusters: int
    sessions: int
    failed: int

    @classmethod
    def of(cls, values_ps: Floats, session: Integers) -> "Sample":
        """Frames whose sessions follow each other, with no failed one among them."""
        numbers = np.cumsum(np.diff(session, prepend=session[0]) != 0)
        count = int(numbers[-1]) + 1
        return cls(values_ps=values_ps, session=numbers, clusters=count, sessions=count, failed=0)

    def sums(self, weights: Floats | None = None) -> Floats:
        """Sum a value over each session's frames; by default, count them."""
        return np.bincount(self.session, weights, self.clusters).astype(np.float64)


@dataclass(frozen=True, kw_only=True)
class Observations:
    """NaN is unknown. The frames are those that have an RTT."""

    # By session:
    failed: Mask
    power_dbm: Floats
    expected_dbm: Floats
    bandwidth_mhz: Floats
    #: What a perfect measurement would read, given the calibration.
    true_rtt_ps: Floats
    #: How many RTTs the session would give with no loss.
    rtts_requested: Floats
    #: Which of `set_ups` it has, and a number that sessions at one place share.
    set_up: Integers
    place: Integers
    #: Which of the captures that were merged it came from, from 0.
    run: Integers
    # By frame:
    session: Integers
    rtt_ps: Floats
    rssi_dbm: Floats
    averaged: Floats
    #: The time since the session's frame before.
    gap_s: Floats
    #: The grid that RTTs lie on, if any.
    step_ps: float | None
    set_ups: Sequence["SetUp"]

    @property
    def frames_per_session(self) -> Integers:
        return np.bincount(self.session, minlength=len(self.failed))

    @property
    def has_truth(self) -> bool:
        return bool(np.isfinite(self.true_rtt_ps[self.session]).any())

    @property
    def fewest_averaged(self) -> int | None:
        """The fewest frames that a row is the mean of, if every row says."""
        known = self.averaged.size and np.isfinite(self.averaged).all()
        return int(self.averaged.min()) if known else None

    def measured(self) -> Mask:
        """Mark the sessions that have frames and a true RTT, and RSSI unless none of those has."""
        usable: Mask = (self.frames_per_session > 0) & np.isfinite(self.true_rtt_ps)
        with_rssi = usable & np.isfinite(self.power_dbm)
        return with_rssi if with_rssi.any() else usable

    def only(self, chosen: Mask) -> "Observations":
        """Return these sessions alone."""
        if chosen.all():
            return self
        kept = chosen[self.session]
        by_session = ("failed", "power_dbm", "expected_dbm", "bandwidth_mhz", "true_rtt_ps")
        return replace(
            self,
            session=(np.cumsum(chosen) - 1)[self.session[kept]],
            **{
                name: getattr(self, name)[chosen]
                for name in (*by_session, "rtts_requested", "set_up", "place", "run")
            },
            **{
                name: getattr(self, name)[kept]
                for name in ("rtt_ps", "rssi_dbm", "averaged", "gap_s")
            },
        )

    def sample(self, chosen: Mask, reference_ps: float | None = None) -> Sample:
        """Return the chosen sessions' RTT less `reference_ps`, or by default less the truth."""
        if reference_ps is None:
            chosen = chosen & np.isfinite(self.true_rtt_ps)
        kept = chosen[self.session]
        session = self.session[kept]
        origin_ps = self.true_rtt_ps[session] if reference_ps is None else reference_ps
        numbers = np.cumsum(np.diff(session, prepend=-1) != 0) - 1
        return Sample(
            values_ps=self.rtt_ps[kept] - origin_ps,
            session=numbers,
            clusters=int(numbers.max(initial=-1)) + 1,
            sessions=int(chosen.sum()),
            failed=int(self.failed[chosen].sum()),
        )


def observe(capture: Capture) -> Observations:
    sessions, frames = capture.sessions, capture.frames
    timed = np.isfinite(floats(frames, "rtt_ps")) if frames["rtt_ps"].null_count else slice(None)
    session, rssi_dbm = session_of_frames(capture), floats(frames, "rssi_dbm")
    power_dbm = _session_powers(capture, session, rssi_dbm)
    session, rtt_ps = session[timed], floats(frames, "rtt_ps")[timed]
    t1_ps, stamped = floats(frames, "t1_ps")[timed], not is_empty(frames["t1_ps"])
    set_up = group_numbers(sessions[name] for name in _SET_UP)
    return Observations(
        failed=~has_status(capture, *ANSWERED),
        power_dbm=power_dbm,
        expected_dbm=floats(sessions, "expected_rssi_dbm"),
        bandwidth_mhz=floats(sessions, "bandwidth_mhz"),
        true_rtt_ps=true_rtts_ps(sessions),
        rtts_requested=_rtts_requested(capture, stamped),
        set_up=set_up,
        place=_places(capture),
        run=group_numbers([sessions["capture"]]),
        session=session,
        rtt_ps=rtt_ps,
        rssi_dbm=rssi_dbm[timed],
        averaged=floats(frames, "averaged")[timed],
        gap_s=gaps_s(t1_ps, session) if stamped else t1_ps,
        step_ps=find_step(rtt_ps, session),
        set_ups=_SetUps(sessions.select(_SET_UP), set_up),
    )


def _rtts_requested(capture: Capture, stamped: bool) -> Floats:
    sessions = capture.sessions
    granted, asked = floats(sessions, "granted_frames"), floats(sessions, "frames_requested")
    if is_empty(sessions["granted_frames"]) and is_empty(sessions["frames_requested"]):
        return asked
    # A burst's mean stands alone; otherwise only the session's last frame goes unreported.
    unreported = 1 if stamped else np.nan_to_num(floats(sessions, "bursts"), nan=1)
    frames = np.where(np.isnan(granted), asked, granted)
    return np.where(has_status(capture, CUT_SHORT), np.nan, frames - unreported)


class _SetUps(Sequence["SetUp"]):
    """They are made on first use, because a walk has one for each session and `info` needs none."""

    def __init__(self, sessions: pa.Table, set_up: Integers) -> None:
        self._sessions, self._set_up = sessions, set_up

    @cached_property
    def _made(self) -> list["SetUp"]:
        from ftm_sim.models.links import SetUp

        rows = taken(self._sessions, first_rows(self._set_up))
        *columns, positions, anchors = (column.to_pylist() for column in rows.columns)
        at = {text: text and as_position(text) for text in {*positions, *anchors}}
        initiators_m = (at[text] or None for text in positions)
        responders_m = (at[text] or (0.0, 0.0) for text in anchors)
        return list(map(SetUp, *columns, initiators_m, responders_m))

    def __len__(self) -> int:
        return len(self._made)

    def __getitem__(self, index: Any) -> Any:
        return self._made[index]

    def __iter__(self) -> Iterator["SetUp"]:
        return iter(self._made)


def _places(capture: Capture) -> Integers:
    """Each file is a place of its own, unless a position or a cable's length says where it was."""
    sessions = capture.sessions
    told = sessions["true_distance_m" if capture.over == "cable" else "position_m"]
    files = [] if not told.null_count else [sessions["label"], sessions["capture"]]
    if not is_empty(told):
        files = [pc.if_else(told.is_valid(), None, column) for column in files]
    names = ("true_distance_m", "position_m", "responder", "path", "second_tap_db")
    return group_numbers([*files, *(sessions[name] for name in (*names, "responder_position_m"))])


def gaps_s(t1_ps: Floats, session: Integers) -> Floats:
    gap_s = np.diff(t1_ps, prepend=np.nan)
    gap_s[(gap_s < 0) | (gap_s >= TIMESTAMP_WRAP_PS)] %= TIMESTAMP_WRAP_PS
    gap_s *= 1e-12
    gap_s[1:][(session[1:] != session[:-1]) | (gap_s[1:] >= _LONGEST_GAP_S)] = np.nan
    return gap_s


def _session_powers(capture: Capture, session: Integers, rssi_dbm: Floats) -> Floats:
    """Return each session's received power.

    In a campaign that is the mean over its point, which gives failed sessions a power too. A point
    where nothing got through takes its budget, shifted as the others' measurements are.
    """
    sessions = capture.sessions
    own = group_means(rssi_dbm, session, sessions.num_rows)
    own = np.where(np.isnan(own), floats(sessions, "device_rssi_dbm"), own)
    if is_empty(sessions["expected_rssi_dbm"]):
        return own
    expected = floats(sessions, "expected_rssi_dbm")
    points, point = np.unique(sessions["point"].to_numpy(), return_inverse=True)
    pooled = group_means(own, point, len(points))[point]
    budgeted = expected + (budget_offset_db(pooled, expected) or 0.0)
    return np.where(np.isnan(expected), own, np.where(np.isnan(pooled), budgeted, pooled))


def budget_offset_db(power_dbm: Floats, expected_dbm: Floats) -> float | None:
    """How far measured power typically lies above the link budget."""
    offsets = (power_dbm - expected_dbm)[np.isfinite(power_dbm - expected_dbm)]
    return float(np.median(offsets)) if offsets.size else None


def find_step(rtt_ps: Floats, session: Integers) -> float | None:
    """Find the grid that RTTs move on within a session, allowing for rounding to picoseconds."""
    moves = np.abs(np.diff(rtt_ps))[np.diff(session) == 0]
    moves = moves[moves > 8]
    if moves.size < 8:
        return None
    moves = moves[:: -(-moves.size // _MOST_MOVES)]
    guesses = [
        _refined(moves, smallest) for smallest in np.quantile(moves, [0, 0.02], method="lower")
    ]
    steps = [step for step in (ESP32_STEP_PS, *guesses) if _on_grid(moves, step)]
    # Values on a grid are also on every finer one that divides it.
    return next((step for step in steps if step > max(steps) / 1.5), None)


def _refined(moves: Floats, one_step: float) -> float:
    near = moves[moves < 20.5 * one_step]
    multiples = np.maximum(np.rint(near / one_step), 1)
    return round(float(multiples @ near / (multiples @ multiples)), 1)


def _on_grid(moves: Floats, step: float) -> bool:
    return bool(np.cos(2 * np.pi * moves / step).mean() > 0.85)
