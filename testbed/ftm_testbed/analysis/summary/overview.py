"""What a capture holds, and what to beware of."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ftm_drivers.session import ANSWERED
from ftm_sim.arrays import Floats, Integers
from ftm_sim.showing import Shown
from ftm_testbed.analysis.statistics.burst_counts import burst_count_warnings
from ftm_testbed.analysis.statistics.leakage import Leak, find_leaks
from ftm_testbed.analysis.statistics.levels import Band, choose_bands
from ftm_testbed.analysis.statistics.observations import Observations, observe
from ftm_testbed.analysis.summary.accuracy import absolute_quantiles_m
from ftm_testbed.analysis.summary.drift import Drift, find_drift
from ftm_testbed.analysis.summary.grouping import (
    Breakdown,
    count_varying,
    default_keys,
    groups_of,
    with_companions,
)
from ftm_testbed.analysis.summary.totals import Moments as Moments
from ftm_testbed.analysis.summary.totals import Totals, frame_values_m, session_totals
from ftm_testbed.capture.columns import first_rows, floats, group_means, group_numbers, taken
from ftm_testbed.capture.keys import Keys
from ftm_testbed.capture.opening import CaptureLike, open_for_analysis
from ftm_testbed.capture.origins import origins, path_mixture
from ftm_testbed.capture.reader import Capture, has_purpose
from ftm_testbed.capture.statuses import status_warnings
from ftm_testbed.phrases import count, tally

ROUTINE_EVENTS = ("responder_started",)
NO_TRUTH = "the true distance is unknown, so there are no errors; import or range with --distance"
_MOST_PLACES = 500
_PLACE = ["label", "path", "second_tap_db", "true_distance_m"]


@dataclass(frozen=True, kw_only=True)
class LevelSummary:
    rssi_dbm: float
    bandwidth_mhz: int | None
    sessions: int
    failed_sessions: int
    frames: int
    rtt_ps: Moments | None
    range_m: Moments | None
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
class Summary(Shown):
    """`sessions` includes the failed ones. `failures` counts them by reason, `events` by kind.

    `groups` are by the keys in `by`. `varying` gives each key that varies its number of values.
    """

    capture: str
    name: str | None
    source: str
    over: str | None
    _mixed: bool = False
    complete: bool
    created_at: str
    seed: int | None
    devices: dict[str, Any]
    sessions: int
    failed_sessions: int
    failures: dict[str, int]
    frames: int
    rtt_ps: Moments | None
    range_m: Moments | None
    error_m: Moments | None
    median_absolute_error_m: float | None
    p90_absolute_error_m: float | None
    rssi_dbm: Moments | None
    step_ps: float | None
    varying: dict[str, int]
    by: list[str]
    groups: list[dict[str, Any]]
    levels: list[LevelSummary]
    places: list[PlaceSummary]
    leaks: list[Leak]
    drift: Drift | None
    events: dict[str, int]
    warnings: list[str]

    def _headline(self) -> str:
        error = "" if self.error_m is None else f", mean error {self.error_m.mean:+.2f} m"
        return f"of {self.capture!r}: {self.source}, {count(self.frames, 'frame')}{error}"


def info(capture: CaptureLike, *, by: Keys | None = None) -> Summary:
    """Summarise a capture, and its groups by some keys; by default, by those that vary."""
    capture = open_for_analysis(capture)
    return summarise(capture, observe(capture), session_totals(capture), by)


def summarise(capture: Capture, seen: Observations, totals: Totals, by: Keys | None) -> Summary:
    varying = count_varying(capture)
    if by is None:
        by = with_companions(capture, default_keys(capture, varying))
    whole, groups, levels, places = _tables(capture, seen, totals, by)
    tallied = capture.sessions["status"].value_counts().to_pylist()
    statuses = Counter({one["values"]: one["counts"] for one in tallied})
    failures = {
        status: number for status, number in statuses.most_common() if status not in ANSWERED
    }
    events = dict(Counter(capture.events["kind"].to_pylist()).most_common())
    quantiles_m = absolute_quantiles_m(frame_values_m(capture, errors=True), [0.5, 0.9])
    leaks, drift = find_leaks(capture, seen)[0], find_drift(capture, seen)
    return Summary(
        capture=capture.name,
        name=capture.provenance.get("name") or None,
        source=capture.source,
        over=capture.over,
        _mixed=bool(path_mixture(origins(capture))),
        complete=capture.complete,
        created_at=capture.provenance["created_at"],
        seed=capture.provenance.get("seed"),
        devices=capture.runs[-1]["setup"]["devices"] if capture.runs else {},
        sessions=capture.sessions.num_rows,
        failed_sessions=sum(failures.values()),
        failures=failures,
        frames=capture.frames.num_rows,
        rtt_ps=whole.rtt_ps.whole().moments(),
        range_m=whole.range_m.whole().moments(),
        error_m=whole.error_m.whole().moments(),
        median_absolute_error_m=quantiles_m[0] if quantiles_m else None,
        p90_absolute_error_m=quantiles_m[1] if quantiles_m else None,
        rssi_dbm=whole.rssi_dbm.whole().moments(),
        step_ps=seen.step_ps,
        varying=varying,
        by=groups.keys if groups else [],
        groups=groups.records() if groups else [],
        levels=levels,
        places=places,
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


def _tables(
    capture: Capture, seen: Observations, sessions: Totals, by: Keys
) -> tuple[Totals, Breakdown | None, list[LevelSummary], list[PlaceSummary]]:
    """Return the totals in a few parts, the groups, the levels and the places."""
    groups = groups_of(capture, by) if by else None
    level, bands = _level_numbers(capture, seen)
    place, place_keys = _place_numbers(capture)
    in_pieces = groups is not None and groups.capture.frames is not capture.frames
    group = place if groups is None or in_pieces else groups.of_session
    # Sessions that agree in all three are summed only once, which counts if there are a million.
    cell = group_numbers([level, place, group])
    firsts = first_rows(cell)
    cells = sessions.merged(cell, len(firsts))
    breakdown = None
    if groups is not None:
        own = (session_totals(groups.capture), groups.of_session) if in_pieces else None
        breakdown = Breakdown.of(groups, *(own or (cells, group[firsts])))
    power_dbm = group_means(seen.power_dbm, level, len(bands) + 1)
    levels = _levels(bands, power_dbm, cells.merged(level[firsts], len(bands) + 1))
    rows = taken(capture.sessions.select(_PLACE), first_rows(place)).to_pylist()
    places = _places(rows, place_keys, cells.merged(place[firsts], len(rows)))
    return cells, breakdown, levels, places


def _level_numbers(capture: Capture, seen: Observations) -> tuple[Integers, list[Band]]:
    """A session that is in no band has the number after the last."""
    in_sweep = has_purpose(capture, "sweep")
    bands = choose_bands([seen.only(in_sweep)])
    # A band selects by these two alone, so one session can stand for all that are alike.
    kind = group_numbers([np.rint(seen.power_dbm), capture.sessions["bandwidth_mhz"]])
    firsts = first_rows(kind)
    kinds = replace(
        seen, power_dbm=seen.power_dbm[firsts], bandwidth_mhz=seen.bandwidth_mhz[firsts]
    )
    band_of_kind = np.full(len(firsts), len(bands))
    for number, band in enumerate(bands):
        band_of_kind[band.select(kinds)] = number
    return np.where(in_sweep, band_of_kind[kind], len(bands)), bands


def _levels(bands: list[Band], power_dbm: Floats, totals: Totals) -> list[LevelSummary]:
    return [
        LevelSummary(
            rssi_dbm=round(float(power_dbm[number]), 2),
            bandwidth_mhz=band.bandwidth_mhz,
            sessions=int(totals.sessions[number]),
            failed_sessions=int(totals.failed[number]),
            frames=int(totals.rtt_ps.count[number]),
            rtt_ps=totals.rtt_ps.moments(number),
            range_m=totals.range_m.moments(number),
            error_m=totals.error_m.moments(number),
        )
        for number, band in enumerate(bands)
    ]


def _place_numbers(capture: Capture) -> tuple[Integers, list[str]]:
    """A station on the move has a place for each row. It is summed up by file, or else as one."""
    for keys in ([*_PLACE, "position_m"], ["label"]):
        numbers = group_numbers(capture.sessions[name] for name in keys)
        if numbers.max(initial=0) < _MOST_PLACES:
            return numbers, keys
    return np.zeros_like(numbers), []


def _places(rows: list[dict[str, Any]], keys: list[str], totals: Totals) -> list[PlaceSummary]:
    return [
        PlaceSummary(
            **{key: value if key in keys else None for key, value in row.items()},
            sessions=int(totals.sessions[number]),
            failed_sessions=int(totals.failed[number]),
            rssi_dbm=totals.rssi_dbm.moments(number),
            error_m=totals.error_m.moments(number),
        )
        for number, row in enumerate(rows)
    ]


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
