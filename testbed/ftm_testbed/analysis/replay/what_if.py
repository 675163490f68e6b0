"""Change a capture's sessions before they are replayed."""

from dataclasses import dataclass, replace

import numpy as np

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats
from ftm_sim.models.links import bursts_of, places_in
from ftm_testbed.analysis.statistics.observations import gaps_s
from ftm_testbed.capture.columns import floats, with_columns
from ftm_testbed.capture.reader import Capture, session_of_frames

_NEAREST_M = 0.1


@dataclass(frozen=True, kw_only=True)
class WhatIf:
    frames_per_burst: int | None = None
    distance_m: float | None = None
    rssi_shift_db: float = 0.0

    def __post_init__(self) -> None:
        if self.frames_per_burst is not None and self.frames_per_burst < 1:
            raise InputError(f"--frames-per-burst {self.frames_per_burst}: give 1 or more")
        if self.distance_m is not None and not 0 <= self.distance_m <= 100_000:
            raise InputError(f"--distance {self.distance_m}: give metres from 0 to 100000")
        if not abs(self.rssi_shift_db) <= 100:
            raise InputError(f"--rssi-shift {self.rssi_shift_db}: give decibels from -100 to 100")

    def apply(self, capture: Capture) -> tuple[Capture, list[str]]:
        """Return the capture as it would have been laid out, and notes that say so."""
        notes = []
        shift_db = np.full(capture.points.num_rows, self.rssi_shift_db, float)
        if self.rssi_shift_db:
            notes.append(f"what if: the power is {self.rssi_shift_db:+g} dB from the recorded one")
        if self.frames_per_burst is not None:
            capture = _shortened(capture, self.frames_per_burst)
            notes.append(f"what if: a burst has at most {self.frames_per_burst} frames")
        if self.distance_m is not None:
            was_m = floats(capture.points, "true_distance_m")
            follows = capture.over != "cable" and np.isfinite(was_m).any()
            if follows:
                ratio = np.maximum(was_m, _NEAREST_M) / max(self.distance_m, _NEAREST_M)
                shift_db += np.nan_to_num(20 * np.log10(ratio))
            power = "the power follows as in free space" if follows else "the power stays as it was"
            notes.append(f"what if: the distance is {self.distance_m:g} m; {power}")
            moved = {"true_distance_m": np.full(len(was_m), self.distance_m), "position_m": None}
            capture = _with_points(capture, **moved)
        return (_shifted(capture, shift_db) if shift_db.any() else capture), notes


def _with_points(capture: Capture, **columns: Floats | None) -> Capture:
    of_session = np.searchsorted(capture.points["point"], capture.sessions["point"])
    spread = {name: None if one is None else one[of_session] for name, one in columns.items()}
    points, sessions = (
        with_columns(capture.points, **columns),
        with_columns(capture.sessions, **spread),
    )
    return replace(capture, points=points, sessions=sessions)


def _shortened(capture: Capture, most: int) -> Capture:
    """Keep each burst's first frames. A row that is a burst's mean becomes the mean of fewer."""
    frames, session = capture.frames, session_of_frames(capture)
    averaged = floats(frames, "averaged")
    kept = (bursts_of(session, gaps_s(floats(frames, "t1_ps"), session))[1] < most) | (
        averaged != 1
    )
    frames = with_columns(frames, averaged=np.minimum(averaged, most)).filter(kept)
    frames = with_columns(frames, frame=places_in(session[kept]))
    # Rows that were dropped on purpose must not count as lost.
    return _with_points(replace(capture, frames=frames), frames_requested=None)


def _shifted(capture: Capture, by_point_db: Floats) -> Capture:
    expected_dbm = floats(capture.points, "expected_rssi_dbm") + by_point_db
    capture = _with_points(capture, expected_rssi_dbm=expected_dbm)
    shift_db = by_point_db[
        np.searchsorted(capture.points["point"], capture.sessions["point"])
    ].round()
    rssi_dbm = floats(capture.frames, "rssi_dbm") + shift_db[session_of_frames(capture)]
    device_dbm = floats(capture.sessions, "device_rssi_dbm") + shift_db
    return replace(
        capture,
        frames=with_columns(capture.frames, rssi_dbm=rssi_dbm),
        sessions=with_columns(capture.sessions, device_rssi_dbm=device_dbm),
    )
