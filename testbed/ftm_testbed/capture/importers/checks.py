"""The last check of every import: doubt what no radio gives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats, Integers
from ftm_testbed.capture.columns import floats, group_means, group_numbers
from ftm_testbed.capture.importers.columns.table import SCAN_X
from ftm_testbed.capture.importers.columns.units import PRESUMED
from ftm_testbed.capture.importers.file_names import distance_in
from ftm_testbed.capture.importers.geometry import Links
from ftm_testbed.capture.importers.positions import coordinates
from ftm_testbed.capture.importers.recording import Recording
from ftm_testbed.phrases import count

_FARTHEST_M = 1000
_NEAREST_M = 0.02
#: Ranges at one true distance may lie this far apart, in metres, before that is doubted.
_APART_M = 3.0
_SCAN_X_DEFAULT_M = 0.5
_SESSIONS_TRIED = 20_000
_STRETCHES = 6
GIVE_TRUTH = "--distance METRES, or --distances FILE with a table of files and their distances"


@dataclass(frozen=True)
class Seen:
    """Some of a recording's answered sessions, in order, each with its mean range."""

    file: str
    recording: Recording
    sessions: pa.Table
    range_m: Floats
    true_m: Floats
    responder: Integers

    @classmethod
    def of(cls, file: str, recording: Recording) -> "Seen":
        sessions, frames = recording.sessions, recording.frames
        rtt_ps = group_means(floats(frames, "rtt_ps"), frames["session"].to_numpy(), len(sessions))
        if "calibration_offset_ps" in sessions.column_names:
            rtt_ps -= np.nan_to_num(floats(sessions, "calibration_offset_ps"))
        rows = np.flatnonzero(np.isfinite(rtt_ps))
        if len(rows) > _SESSIONS_TRIED:
            rows = np.sort(np.random.default_rng(0).choice(rows, _SESSIONS_TRIED, replace=False))
        wanted = ("true_distance_m", "responder", "position_m", "responder_position_m")
        kept = pa.table(
            {
                name: sessions[name].take(rows)
                if name in sessions.column_names
                else pa.nulls(len(rows))
                for name in wanted
            }
        )
        responder = group_numbers([kept["responder"].cast(pa.string())])
        true_m = floats(kept, "true_distance_m")
        return cls(file, recording, kept, rtt_ps[rows] * METRES_PER_RTT_PS, true_m, responder)


def without_false_truth(recording: Recording) -> Recording:
    """Take away a column's truth that is only an app's default. Exports hold what they held."""
    if "true_distance_m" not in recording.sessions.column_names or recording.advise is None:
        return recording
    truth = floats(recording.sessions, "true_distance_m")
    known, column = truth[np.isfinite(truth)], recording.reading.truth
    if not known.size:
        return recording
    if recording.format == SCAN_X and (known == _SCAN_X_DEFAULT_M).all():
        default, why = (
            _SCAN_X_DEFAULT_M,
            "is 0.5 m in every row, which WifiRttScanX writes until it is told otherwise",
        )
    elif not known.any():
        default, why = 0.0, "is 0 in every row, which is what a logger writes when it is not told"
    elif not known.all() and _zero_is_no_distance(Seen.of("", recording)):
        default, why = 0.0, "is 0 in some rows whose ranges are not near that"
    else:
        return recording
    left = truth != default
    rest = (
        "; fill it in there"
        if (known != default).any()
        else f". Give the true distance with {GIVE_TRUTH}"
    )
    recording.doubts.append(f"{column} {why}, so that is not taken for the true distance{rest}")
    place = recording.sessions.column_names.index("true_distance_m")
    sessions = recording.sessions.set_column(
        place, "true_distance_m", pa.array(truth, mask=~left | np.isnan(truth))
    )
    used = column if (known != default).any() else f"none, as {column} holds only a default"
    reading = replace(recording.reading, truth=used)
    return replace(recording, sessions=sessions, reading=reading)


def _zero_is_no_distance(seen: Seen) -> bool:
    """A sweep may start at 0 m. Its ranges there are then off by about as much as elsewhere."""
    zero, others = seen.range_m[seen.true_m == 0], (seen.range_m - seen.true_m)[seen.true_m > 0]
    return not (zero.size and others.size) or abs(np.median(zero) - np.median(others)) > _APART_M


def last_check(parts: Sequence[tuple[str, Recording]]) -> Iterator[tuple[str | None, str]]:
    """Refuse what must be wrong. Yield each doubt with its file, or with None if it is of all."""
    seen = [Seen.of(file, recording) for file, recording in parts]
    _confirm_presumptions([one for one in seen if one.recording.question and one.range_m.size])
    seen = [one for one in seen if one.range_m.size and one.recording.source == "imported"]
    for one in seen:
        for doubt in (_absurd_ranges, _absurd_truth, _too_exact, _truth_with_holes, _still_ranges):
            yield from ((one.file, said) for said in doubt(one))
    yield from _unchanging_truth(seen)
    yield from ((None, said) for said in _other_scale(seen))


def _measure(seen: Seen) -> str | None:
    columns = seen.recording.reading.columns
    return next((one.column for one in columns if one.read_as in ("rtt", "distance")), None)


def _rename(seen: Seen, read_as: Sequence[str], ours: str) -> str:
    """Spell the option that gives a column another name, if there is one such column."""
    advise, columns = seen.recording.advise, seen.recording.reading.columns
    named = [one.pattern for one in columns if one.read_as in read_as]
    return advise(dict.fromkeys(named, ours)) if advise and named else "--columns"


def _absurd_ranges(seen: Seen) -> Iterator[str]:
    typical, name = float(np.median(np.abs(seen.range_m))), _measure(seen)
    tiny = 0 < typical < _NEAREST_M and np.abs(seen.range_m).max() < 5 * _NEAREST_M
    if typical > _FARTHEST_M or (tiny and name):
        mend = (
            f"; if {name!r} is in another unit, give {_rename(seen, ('rtt', 'distance'), 'NAME')}, "
            "where NAME is distance_m, distance_cm, distance_mm, rtt_ns or rtt_ps"
        )
        yield (
            f"its typical range is {typical:,.{5 if tiny else 0}f} m, which Wi-Fi does not "
            f"give{mend * bool(name)}"
        )
        return
    metres = floats(seen.recording.frames, "rtt_ps") * METRES_PER_RTT_PS
    if (absurd := np.abs(metres) > max(_FARTHEST_M, 10 * typical)).any():
        mend = (
            "; if a number stands for no answer, name it as the file writes it with --missing VALUE"
        )
        yield (
            f"{count(int(absurd.sum()), 'range')} beyond {_FARTHEST_M:,} m, such as "
            f"{metres[absurd][0]:,.0f} m, will spoil every mean{mend * bool(name)}"
        )


def _absurd_truth(seen: Seen) -> Iterator[str]:
    known = np.isfinite(seen.true_m)
    if not known.any() or not _NEAREST_M < np.median(np.abs(seen.range_m)) <= _FARTHEST_M:
        return
    true_m, range_m = np.median(seen.true_m[known]), np.median(seen.range_m[known])
    low, high = sorted([true_m, range_m])
    if high - low > max(30, 0.8 * high) or 0 < 50 * low < high > 1:
        mend = {
            "column": f"give {_rename(seen, ('true_distance',), 'NAME')}, where NAME is "
            "true_distance_m, true_distance_cm or true_distance_mm",
            "positions": "correct the unit of the coordinates, with --columns or in their header",
            "--distance": "give it in metres",
            "--distances": "say its unit in that table's header, as in true_distance_cm",
        }[seen.recording.truth_from]
        yield (
            f"its typical range is {range_m:,.2f} m at a true distance of {true_m:,.2f} m, so the "
            f"radio is far from calibrated or a unit is wrong; if the truth's unit is, {mend}"
        )


def _too_exact(seen: Seen) -> Iterator[str]:
    """A radio's errors scatter. A "truth" that goes up and down with the range is its estimate."""
    known = np.isfinite(seen.true_m)
    if seen.recording.truth_from != "column" or known.sum() < 2:
        return
    order = np.argsort(seen.responder[known], kind="stable")
    true_m, range_m = seen.true_m[known][order], seen.range_m[known][order]
    alike = np.diff(seen.responder[known][order]) == 0
    steps, moves = np.diff(true_m)[alike], np.diff(range_m)[alike]
    turns = int((np.diff(np.sign(steps[steps != 0])) != 0).sum())
    jitters = turns > 1 and turns > 0.25 * np.count_nonzero(moves) and np.ptp(range_m) > 0
    errors = range_m - true_m
    exact = bool((np.abs(errors) <= 0.001 + 0.001 * np.abs(range_m)).all())
    follows = (
        jitters
        and np.ptp(true_m) < 4 * _APART_M
        and np.std(steps - moves) < 0.4 * np.std(moves)
        and np.median(np.abs(steps)) < 0.5
    )
    if not (exact or follows):
        return
    column = seen.recording.reading.truth
    mend = (
        f"If it is the device's own estimate, give {_rename(seen, ('true_distance',), 'label')}, "
        "and "
        f"the true distance with {GIVE_TRUTH}"
    )
    if exact and jitters and seen.recording.advise:
        raise InputError(
            f"{seen.file}: {column} equals the measured range in every row, so it cannot be the "
            f"true distance. {mend}"
        )
    how = (
        "equals the measured range in every row"
        if exact
        else "goes up and down with the measured range"
    )
    yield f"{column} {how}, so the errors are smaller than any radio's. {mend}"


def _truth_with_holes(seen: Seen) -> Iterator[str]:
    lacking = np.isnan(seen.true_m)
    if lacking.any() and not lacking.all():
        mend = "; fill it in for every row" * (seen.recording.truth_from == "column")
        yield f"{lacking.mean():.1%} of its answers have no true distance, and so no error{mend}"


def _still_ranges(seen: Seen) -> Iterator[str]:
    """A column called "distance" may be the tape's, with the radio's under an unknown name."""
    name, rtt_ps = _measure(seen), floats(seen.recording.frames, "rtt_ps")[:_SESSIONS_TRIED]
    has_labels = any(one.read_as == "label" for one in seen.recording.reading.columns)
    steady = len(rtt_ps) > 5 and (np.diff(rtt_ps) != 0).mean() < 0.35
    still = len(rtt_ps) > 2 and np.ptp(rtt_ps) and _is_round(rtt_ps, 0.1 if steady else 0.5)
    if name and has_labels and still and np.isnan(seen.true_m).all():
        yield (
            f"{name!r} was read as the measured range, but it holds only round numbers; if it is "
            "the true distance, name it true_distance_m with --columns, and name the measured "
            "column there too"
        )


def _is_round(rtt_ps: Floats, step_m: float) -> bool:
    steps = rtt_ps * METRES_PER_RTT_PS / step_m
    return bool((np.abs(steps - steps.round()) < 2e-4 / step_m).all())


def _unchanging_truth(seen: Sequence[Seen]) -> Iterator[tuple[str | None, str]]:
    """Compare the files, the responders and the stretches of time that share one true distance."""
    alike: dict[float, list[Seen]] = {}
    for one in seen:
        known = one.true_m[np.isfinite(one.true_m)]
        if known.size and not np.ptp(known) and one.recording.truth_from != "positions":
            alike.setdefault(float(known[0]), []).append(one)
    for true_m, files in alike.items():
        moving = [(one, span) for one in files if (span := _span(_pieces(one)))]
        for one, (low, high) in moving:
            many = one.responder.any()
            mend = (
                "give each responder its own distance, in a column of responders in --distances "
                "FILE, or give --anchors FILE"
                if many
                else "give each row its own in a column true_distance_m, and no --distance"
            )
            yield (
                one.file,
                (
                    f"the true distance is {true_m:g} m throughout, while the ranges go from about "
                    f"{low:.1f} to {high:.1f} m; if the distance did change, {mend}"
                ),
            )
        if len(files) > 1 and not moving and (said := _files_disagree(files, true_m, len(alike))):
            yield None, said


def _files_disagree(files: Sequence[Seen], true_m: float, truths: int) -> str | None:
    named = {distance_in(PurePath(one.file).name)[0] for one in files} - {None}
    if len(named) > 1:
        return (
            f"{len(files)} files have the true distance {true_m:g} m, though their names give "
            "different ones; if the names are right, give --distance from-name"
        )
    # Echoes lengthen the ranges of a few files at any one distance, so the longest do not count.
    pieces = sorted((one.range_m for one in files), key=lambda one: float(np.median(one)))
    if truths == 1 and _span(pieces[: len(pieces) - len(pieces) // 4]) and (span := _span(pieces)):
        return (
            f"all {len(files)} files have the true distance {true_m:g} m, while their ranges go "
            "from "
            f"about {span[0]:.1f} to {span[1]:.1f} m; if the distance did change, give --distances "
            "FILE with a table of files and their distances"
        )
    return None


def _pieces(seen: Seen) -> list[Floats]:
    if 0 < seen.responder.max() < 100:
        return [seen.range_m[seen.responder == one] for one in range(seen.responder.max() + 1)]
    return np.array_split(seen.range_m, min(_STRETCHES, max(len(seen.range_m) // 3, 1)))


def _span(pieces: Sequence[Floats]) -> tuple[float, float] | None:
    """Return the lowest and highest typical range, if they differ far beyond the scatter."""
    medians = np.array([np.median(one) for one in pieces])
    steps = np.concatenate([np.abs(np.diff(one)) for one in pieces])
    scatter = np.median(steps) if steps.size else 0
    apart = np.ptp(medians) > max(_APART_M, 5 * scatter)
    return (float(medians.min()), float(medians.max())) if apart else None


def _links(seen: Sequence[Seen]) -> Links:
    ends = (
        np.vstack([coordinates(one.sessions, name) for one in seen])
        for name in ("position_m", "responder_position_m")
    )
    range_m, true_m = (
        np.hstack([one.range_m for one in seen]),
        np.hstack([one.true_m for one in seen]),
    )
    return Links.of(range_m, true_m, *ends)


def _confirm_presumptions(seen: Sequence[Seen]) -> None:
    """Files that raise the same question are judged together, as each may hold one place."""
    alike: dict[tuple[str, ...], list[Seen]] = {}
    for one in seen:
        alike.setdefault(
            tuple(column.column for column in one.recording.reading.columns), []
        ).append(one)
    for files in alike.values():
        links = _links(files)
        if links.true_m.size and links.agree():
            continue
        if (
            not links.true_m.size
            and not any(one.recording.is_unplaced for one in files)
            and all(
                one.basis != PRESUMED or one.read_as == "true_distance"
                for one in files[0].recording.reading.columns
            )
        ):
            continue  # The truth was an app's default, so its unit does not matter.
        step = links.true_m.size and links.grid_step()
        fits = (
            f"\nThe ranges fit steps of about {step:.2g} m; take the exact step from your notes."
            if step
            else ""
        )
        raise InputError(f"{files[0].file}: {files[0].recording.question}{fits}")


def _other_scale(seen: Sequence[Seen]) -> Iterator[str]:
    seen = [one for one in seen if np.isfinite(one.true_m).any()]
    if not seen:
        return
    links = _links(seen)
    if all(one.recording.truth_from == "positions" for one in seen) and (step := links.grid_step()):
        yield (
            "the ranges fit the positions far better if the initiator's coordinates are "
            "multiplied "
            f"by about {step:.2g}; if they count steps of a grid, add the exact step to their "
            "names "
            "in --columns, as in x_m*STEP and y_m*STEP"
        )
    elif (
        (slope := links.slope()) is not None
        and not 0.6 < slope < 1.7
        and max(np.ptp(links.range_m), np.ptp(links.true_m)) > 2 * _APART_M
    ):
        yield (
            f"the ranges grow by {slope:.3g} m for each metre of true distance, where a radio's "
            "grow "
            "by about 1 m; check the units that were read, and correct them with --columns"
        )
