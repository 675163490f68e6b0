"""How large an error a correction leaves: within its survey, and on another run."""

from collections.abc import Iterator

import numpy as np

from ftm_sim.arrays import Floats, Integers
from ftm_sim.models.files import load_model
from ftm_testbed.analysis.correct.correction import Rule
from ftm_testbed.analysis.correct.gain import USUAL_GAIN_DB
from ftm_testbed.analysis.correct.lesson import Lesson, at_one_gain, best_rule, mean_error_m
from ftm_testbed.analysis.statistics.smoothing import folds_of
from ftm_testbed.capture.columns import group_numbers
from ftm_testbed.steps import counted

FEWEST_SESSIONS = 6
# Up to this many places, or runs, are left out one at a time.
_MOST_FOLDS, _USUAL_FOLDS = 25, 5
_PARTS = 3
_CABLE_GAIN_DB = 1.0


def within_survey(lesson: Lesson) -> tuple[float, int]:
    """Return the error of held-out units, and the number of folds."""
    lesson = at_one_gain(lesson)
    units = lesson.units
    count = int(units.max()) + 1
    if not lesson.by.holds_out_places:
        folds = units * min(count, _USUAL_FOLDS) // count
    else:
        count = count if count <= _MOST_FOLDS else _USUAL_FOLDS
        folds = folds_of(units, np.nan_to_num(lesson.by.power_dbm), count)
    tried = _held_out(lesson, folds, "holding out sessions")
    return _pooled_m([held.misses_ps(rule) for rule, held in tried]), int(folds.max()) + 1


def on_held_out_runs(lesson: Lesson) -> float | None:
    """Correct each run by what the others teach. None if that cannot be done."""
    folds = lesson.run % _MOST_FOLDS
    if len(folds) - np.bincount(folds).max() < FEWEST_SESSIONS:
        return None
    misses_ps = []
    for rule, held in _held_out(lesson, folds, "holding out runs"):
        runs = (held.only(held.run == number) for number in range(held.run.max() + 1))
        misses_ps += [run.misses_ps(rule, run.gain_db(rule)) for run in runs]
    return _pooled_m(misses_ps)


def estimated_for_another_run(lesson: Lesson, rule: Rule) -> float:
    """Give one run the changes that another would bring."""
    if lesson.over_air and not lesson.by.holds_out_places:
        return _at_other_places(lesson, rule)
    # Neighbours in time and space share more than two runs do, so whole thirds are held out.
    order = group_numbers([lesson.units])
    folds = order * _PARTS // (order.max() + 1)
    tried = list(_held_out(lesson, folds, "trying another run"))
    shift_db = USUAL_GAIN_DB if lesson.over_air else _CABLE_GAIN_DB
    return max(
        _pooled_m([held.misses_ps(rule, gain_db) for rule, held in tried])
        for gain_db in (-shift_db, shift_db)
    )


def _at_other_places(lesson: Lesson, rule: Rule) -> float:
    """With few places, their own biases pass for the radio's, and so may the curve and offsets.

    So each session gets another session's correction, and both the new place and the surveyed ones
    get the multipath bias of the FTM-ns3 paper's hall.
    """
    hall = load_model("esp32-hall").multipath
    assert hall is not None
    rng, draws = np.random.default_rng(0), 20_000
    errors_ps, biases_ps = (
        lesson.rtts_ps[rule.statistic] - lesson.true_rtt_ps,
        rule.biases_ps(lesson.by),
    )
    place_ps = hall.error.moments_ps()[1] * np.sqrt(1 + 1 / (lesson.by.place.max() + 1))
    return mean_error_m(
        rng.choice(errors_ps, draws) - rng.choice(biases_ps, draws) + rng.normal(0, place_ps, draws)
    )


def _held_out(lesson: Lesson, folds: Integers, task: str) -> Iterator[tuple[Rule, Lesson]]:
    for number in counted(task, np.unique(folds).tolist()):
        held = folds == number
        yield best_rule(at_one_gain(lesson.only(~held)))[0], lesson.only(held)


def _pooled_m(misses_ps: list[Floats]) -> float:
    return mean_error_m(np.concatenate(misses_ps))
