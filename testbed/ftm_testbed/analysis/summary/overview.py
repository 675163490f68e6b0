"""What a capture holds, and what to beware of."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from ftm_drivers.session import ANSWERED
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_testbed.analysis.statistics.burst_counts import burst_count_warnings
from ftm_testbed.analysis.statistics.leakage import Leak, find_leaks
from ftm_testbed.analysis.statistics.levels import choose_bands
from ftm_testbed.analysis.statistics.observations import Observations, observe
from ftm_testbed.analysis.summary.drift import Drift, find_drift
from ftm_testbed.capture.columns import first_rows, floats, group_numbers
from ftm_testbed.capture.opening import CaptureLike, open_for_analysis
from ftm_testbed.capture.reader import Capture, has_purpose
from ftm_testbed.capture.statuses import status_warnings
from ftm_testbed.phrases import count, tally

ROUTINE_EVENTS = ("responder_started",)
NO_TRUTH = "the true distance is unknown, so there are no errors; import or range with --distance"
_MOST_PLACES = 500
_PLACE = ["label", "path", "second_tap_db", "true_distance_m"]


@dataclass(frozen=True)
class Moments:
    """The mean and the sample standard deviation, which one value does not have."""

    mean: float
    std: float | None


@dataclass(frozen=True, kw_only=True)
class LevelSummary:
    rssi_dbm: float
    bandwidth_mhz: int | None
    sessions: int
    failed_sessions: int
    frames: int
    rtt_ps: Moments | None
    error_m: Moments | None


@dataclass(frozen=True, kw_only=True)
class PlaceSummary:
    """One imported file, path, echo or distance."""

    label: str | None
    path: str | None
    second_tap_db: float | None
    true_distance_m: float | None
    sessions: int
    failed_sessions: int
    rssi_dbm: Moments | None
    error_m: Moments | None


@dataclass(frozen=True, kw_only=True)
class Summary:
    """`sessions` includes the failed ones. `failures` counts them by reason, `events` by kind."""

    capture: str
    name: str | None
    source: str
    over: str | None
    complete: bool
    created_at: str
    seed: int | None
    devices: dict[str, Any]
    sessions: int
    failed_sessions: int
    failures: dict[str, int]
    frames: int
    rtt_ps: Moments | None
    error_m: Moments | None
    rssi_dbm: Moments | None
    step_ps: float | None
    levels: list[LevelSummary]
    places: list[PlaceSummary]
    leaks: list[Leak]
    drift: Drift | None
    events: dict[str, int]
    warnings: list[str]


def info(capture: CaptureLike) -> Summary:
    """Summarise a capture."""
    capture = open_for_analysis(capture)
    seen = observe(capture)
    statuses = Counter(capture.sessions["status"].to_pylist())
    failures = {
        status: number for status, number in statuses.most_common() if status not in ANSWERED
    }
    events = dict(Counter(capture.events["kind"].to_pylist()).most_common())
    error_m = (seen.rtt_ps - seen.true_rtt_ps[seen.session]) * METRES_PER_RTT_PS
    levels = []
    in_sweep = has_purpose(capture, "sweep")
    for band in choose_bands([seen.only(in_sweep)]):
        chosen = band.select(seen) & in_sweep
        frames = chosen[seen.session]
        levels.append(
            LevelSummary(
                rssi_dbm=round(float(seen.power_dbm[chosen].mean()), 2),
                bandwidth_mhz=band.bandwidth_mhz,
                sessions=int(chosen.sum()),
                failed_sessions=int(seen.failed[chosen].sum()),
                frames=int(frames.sum()),
                rtt_ps=_moments(seen.rtt_ps[frames]),
                error_m=_moments(error_m[frames]),
            )
        )
    leaks, drift = find_leaks(capture, seen)[0], find_drift(capture, seen)
    return Summary(
        capture=capture.name,
        name=capture.provenance.get("name") or None,
        source=capture.source,
        over=capture.over,
        complete=capture.complete,
        created_at=capture.provenance["created_at"],
        seed=capture.provenance.get("seed"),
        devices=capture.runs[-1]["setup"]["devices"] if capture.runs else {},
        sessions=capture.sessions.num_rows,
        failed_sessions=sum(failures.values()),
        failures=failures,
        frames=capture.frames.num_rows,
        rtt_ps=_moments(seen.rtt_ps),
        error_m=_moments(error_m),
        rssi_dbm=_moments(floats(capture.frames, "rssi_dbm")),
        step_ps=seen.step_ps,
        levels=levels,
        places=_places(capture, seen, error_m),
        leaks=leaks,
        drift=drift,
        events=events,
        warnings=[
            *_incomplete(capture),
            *capture.provenance.get("notes", []),
            *(leak.warning() for leak in leaks),
            *([drift.warning()] if drift and drift.significant else []),
            *status_warnings(statuses),
            *_session_warnings(capture, failures),
            *_frame_warnings(capture, seen),
            *burst_count_warnings(capture),
        ],
    )


def _places(capture: Capture, seen: Observations, error_m: Floats) -> list[PlaceSummary]:
    """A station on the move has a place for each row. It is summed up by file, or else as one."""
    for keys in ([*_PLACE, "position_m"], ["label"], []):
        columns = (capture.sessions[name] for name in keys)
        numbers = group_numbers([np.zeros(len(seen.failed)), *columns])
        if numbers.max(initial=0) < _MOST_PLACES:
            break
    places = []
    for number, first in enumerate(first_rows(numbers).tolist()):
        chosen = numbers == number
        frames = chosen[seen.session]
        places.append(
            PlaceSummary(
                **{
                    key: capture.sessions[key][first].as_py() if key in keys else None
                    for key in _PLACE
                },
                sessions=int(chosen.sum()),
                failed_sessions=int(seen.failed[chosen].sum()),
                rssi_dbm=_moments(seen.rssi_dbm[frames]),
                error_m=_moments(error_m[frames]),
            )
        )
    return places


def _moments(values: Floats) -> Moments | None:
    values = values[np.isfinite(values)]
    if not values.size:
        return None
    return Moments(float(values.mean()), float(values.std(ddof=1)) if values.size > 1 else None)


def _incomplete(capture: Capture) -> list[str]:
    if capture.complete:
        return []
    if "planned_sessions" not in capture.provenance:
        made = "it was made from an incomplete capture"
        return [f"incomplete: {'it is still running, or it broke off' if capture.runs else made}"]
    last = capture.runs[-1] if capture.runs else {}
    detail = [line for line in (last.get("detail") or "").splitlines() if not line.startswith(" ")]
    cause = detail[-1].split("Error: ")[-1] if detail else "it is still running, or was killed"
    return [
        f"incomplete: {capture.sessions.num_rows:,} of {capture.provenance['planned_sessions']:,} "
        f"sessions ({cause}); `testbed run CAMPAIGN --out {capture.name} --resume` finishes it"
    ]


def _session_warnings(capture: Capture, failures: dict[str, int]) -> list[str]:
    logged = capture.events.select(["device", "kind", "detail"]).to_pylist()
    events = Counter(event["kind"] for event in logged if event["device"] is not None)
    warnings = [event["detail"] for event in logged if event["device"] is None]
    if capture.sessions.num_rows and not capture.frames.num_rows:
        all_failed = sum(failures.values()) == capture.sessions.num_rows
        cause = (
            f"every session failed ({tally(failures)})"
            if all_failed
            else "it has no frame table; `testbed export --sessions` gives the summaries"
        )
        warnings.append(f"it holds no measured frame: {cause}")
    if faults := {kind: number for kind, number in events.items() if kind not in ROUTINE_EVENTS}:
        warnings.append(f"devices had trouble during the run: {tally(faults)}")
    return warnings


def _frame_warnings(capture: Capture, seen: Observations) -> list[str]:
    rtt_ps, device_ps = (floats(capture.frames, name) for name in ("rtt_ps", "device_rtt_ps"))
    disowned = floats(capture.frames, "device_valid") == 0
    cases = {
        "with a negative RTT that the device reported as 0; the signed value is used": (
            (device_ps == 0) & (rtt_ps < -2)
        ),
        "marked invalid by the device, but with sound timestamps, which are used": (
            disowned & np.isfinite(rtt_ps)
        ),
        "with no usable RTT, left out of all statistics": np.isnan(rtt_ps),
    }
    warnings = [
        f"{count(int(found.sum()), 'frame')} {what}" for what, found in cases.items() if found.any()
    ]
    if seen.rtt_ps.size and not seen.has_truth:
        warnings.append(NO_TRUTH)
    return warnings
