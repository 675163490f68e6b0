"""Learn, from captures with truth, how to turn a session into a better distance."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ftm_drivers.errors import InputError
from ftm_testbed.analysis.correct import held_out
from ftm_testbed.analysis.correct.correction import Correction, KnownSlip, Rule, Validation
from ftm_testbed.analysis.correct.lesson import Lesson, at_one_gain, best_rule, mean_error_m
from ftm_testbed.analysis.correct.likeness import survey_of
from ftm_testbed.analysis.correct.session_statistics import STATISTICS, session_rtts_ps
from ftm_testbed.analysis.statistics.observations import Observations
from ftm_testbed.analysis.statistics.predictors import predictors
from ftm_testbed.analysis.statistics.slips import find_slip, without_slips
from ftm_testbed.analysis.statistics.usable import check_json_free, usable_sessions
from ftm_testbed.capture.origins import check_one_path, digests, short_name
from ftm_testbed.capture.reader import Capture
from ftm_testbed.capture.selecting import Captures, listed, open_together
from ftm_testbed.outputs import StrPath, write_text
from ftm_testbed.phrases import count

_MOST_SESSIONS = 20_000


def learn_correction(
    capture: Captures, out: StrPath | None = None, *, force: bool = False
) -> Correction:
    """Choose a statistic, a curve of RSSI and offsets. With `out`, also save them.

    Each of several captures counts as a run, and the error on another run is then measured.
    """
    captures = listed(capture)
    if out is not None:
        check_json_free(Path(out), force, [*captures])
    merged = open_together(captures)
    check_one_path(merged)
    seen, notes = _with_truth(merged)
    slip = find_slip(seen.rtt_ps, seen.session, seen.step_ps)
    mended = replace(seen, rtt_ps=without_slips(seen.rtt_ps, seen.session, slip))
    lesson = _lesson(mended, over_air=merged.over != "cable")
    rule, by_statistic_m = best_rule(at_one_gain(lesson))
    before_m = mean_error_m(session_rtts_ps(seen, "mean") - seen.true_rtt_ps)
    validation = _validation(lesson, rule, before_m, by_statistic_m)
    correction = Correction(
        **dict(rule),
        version=2,
        name=short_name(merged),
        source=merged.source,
        slips=KnownSlip(**asdict(slip)) if slip else None,
        survey=survey_of(merged, seen, lesson.by),
        validation=validation,
        digests=digests(merged),
        notes=[*notes, *_cautions(lesson, validation)],
    )
    if out is not None:
        write_text(Path(out), correction.model_dump_json(indent=2) + "\n")
    return correction


def _with_truth(capture: Capture) -> tuple[Observations, list[str]]:
    seen, notes = usable_sessions(capture)
    if not seen.has_truth:
        raise InputError(
            f"{capture.name} has no true distances to learn from; import it with --distance"
        )
    seen = seen.only(seen.measured())
    if (sessions := len(seen.failed)) < held_out.FEWEST_SESSIONS:
        raise InputError(
            f"{capture.name} has {count(sessions, 'session')} with frames and a true distance; "
            f"record {held_out.FEWEST_SESSIONS} or more"
        )
    return seen.only(np.random.default_rng(0).permutation(sessions) < _MOST_SESSIONS), notes


def _lesson(seen: Observations, *, over_air: bool) -> Lesson:
    tried = (
        STATISTICS[: None if np.isfinite(seen.rssi_dbm).any() else -1]
        if seen.frames_per_session.max() > 1
        else STATISTICS[:1]
    )
    return Lesson(
        by=predictors(seen),
        rtts_ps={name: session_rtts_ps(seen, name) for name in tried},
        true_rtt_ps=seen.true_rtt_ps,
        run=np.unique(seen.run, return_inverse=True)[1],
        over_air=over_air,
    )


def _validation(
    lesson: Lesson, rule: Rule, before_m: float, by_statistic_m: dict[str, float]
) -> Validation:
    after_m, folds = held_out.within_survey(lesson)
    other_run_m = held_out.on_held_out_runs(lesson)
    return Validation(
        held_out="position" if lesson.by.holds_out_places else "session",
        folds=folds,
        sessions=len(lesson.run),
        before_m=before_m,
        after_m=after_m,
        by_statistic_m=by_statistic_m,
        other_run_m=other_run_m or max(held_out.estimated_for_another_run(lesson, rule), after_m),
        other_run_measured=bool(other_run_m),
    )


def _cautions(lesson: Lesson, checked: Validation) -> Iterator[str]:
    if lesson.over_air and not lesson.by.holds_out_places:
        yield (
            "With fewer than five positions, a position's own bias cannot be told from the "
            "radio's. To use the correction elsewhere, survey more positions."
        )
    if checked.after_m >= checked.before_m:
        yield "The correction did not lower the error of held-out sessions, so do not use it."
    elif checked.other_run_m is not None and checked.other_run_m >= checked.before_m:
        yield "On another run the correction may do more harm than good."
