"""Fit each kind of model to a part of a capture, and rank how well they predict the rest."""

import os
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from ftm_drivers.errors import InputError
from ftm_sim.models.error_model import ErrorModel, Estimate
from ftm_sim.randomness import checked_seed, seed_for
from ftm_testbed.analysis.compare.agreement import agreement_of, checked_tolerance
from ftm_testbed.analysis.compare.notes import was_fitted_to
from ftm_testbed.analysis.fit.fitting import KINDS, fit_model
from ftm_testbed.analysis.fit.loading import RadioLike, load_model
from ftm_testbed.analysis.replay.replaying import replay
from ftm_testbed.analysis.validate.holding import checked_hold_out, folds_of, judged_part
from ftm_testbed.analysis.validate.result import Origin, Ranked, Validation
from ftm_testbed.analysis.validate.trials import Trial, mean_auc, mean_distance_m, trial
from ftm_testbed.capture.columns import is_empty
from ftm_testbed.capture.importers.doubts import import_doubts
from ftm_testbed.capture.origins import check_one_path
from ftm_testbed.capture.reader import Capture
from ftm_testbed.steps import step

_PUBLISHED = ("esp32", "intel-8260")
_PUBLISHED_ROOMS = ("esp32-hall", "intel-8260-hallway")
_MOST_FRAMES = 200_000
# A capture with few sessions is divided and replayed more often, which steadies its figures.
_FEW_SESSIONS, _DEALS = 400, 3
#: The classifier takes most of the time, so it runs in only so many rounds.
_CLASSIFIED = {"fitted": 4, "given": 4, "published": 2}
_FEWEST_SESSIONS = 6
#: From this AUC on, it is worth saying what gives a model away.
_TELLING = 0.65
_CLEAR_AUC = 0.05


@dataclass(frozen=True, kw_only=True)
class _Entrant:
    name: str
    origin: Origin
    make: Callable[[Capture], ErrorModel]
    in_sample: bool = False
    trials: list[Trial] = field(default_factory=list)


def listed_models(models: RadioLike | Iterable[RadioLike]) -> list[RadioLike]:
    if isinstance(models, ErrorModel | Capture | str | os.PathLike):
        return [models]
    return list(models)


def validate_capture(
    whole: Capture, *, hold_out: str | None, models: list[RadioLike], tolerance_m: float, seed: int
) -> Validation:
    tolerance_m, seed = checked_tolerance(tolerance_m), checked_seed(seed)
    hold_out = checked_hold_out(hold_out, whole)
    check_one_path(whole)
    entrants = _entrants(whole, models)
    capture, sampled = judged_part(whole, _MOST_FRAMES, seed)
    if (sessions := len(capture.frames["session"].unique())) < _FEWEST_SESSIONS:
        if not sessions:
            raise InputError(f"{whole.name} holds no frames to validate; `testbed info` says why")
        raise InputError(
            f"{whole.name} is too small to hold anything out: that needs {_FEWEST_SESSIONS} "
            f"sessions with frames, and it has {sessions}. Record more, or if its sessions are "
            "long, import it with --rows-per-session 30"
        )
    deals = _DEALS if sessions <= _FEW_SESSIONS else 1 + (hold_out != "sessions")
    folds = folds_of(capture, hold_out, deals, seed)
    draws = max(2 * deals // len(folds.held), 1)
    floors, problems = [], {}
    with step("validating", total=len(folds.held) * len(entrants)) as progress:
        for number, (fitted, held) in enumerate(folds.parts(capture)):
            try:
                floors.append(trial(held, fitted, classified=number % 2 == 0))
            except InputError:
                continue  # Every session of one part failed, so no model can be judged on it.
            for entrant in (one for one in entrants if one.name not in problems):
                seeds = [seed_for(seed, "draw", number * draws + draw) for draw in range(draws)]
                most = _CLASSIFIED[entrant.origin]
                try:
                    _try(entrant, fitted, held, seeds, classified=number < most)
                except InputError as error:
                    problems[entrant.name] = " ".join(str(error).split())
                progress.advance()
    notes = [f"{name} is left out: {problem}" for name, problem in problems.items()]
    if not floors or len(problems) == len(entrants):
        raise InputError("\n".join([f"no model could be judged on {whole.name}", *notes]))
    floor_m = mean_distance_m(floors)
    rows = [
        _ranked(one, floor_m, tolerance_m, slack_m=floor_m * folds.few_places)
        for one in entrants
        if one.name not in problems
    ]
    rows = _in_order(rows)
    rounds = f"The figures are means over {len(floors)} rounds, with seed {seed}."
    return Validation(
        name=whole.name,
        source=whole.source,
        quantity="range" if is_empty(capture.sessions["true_distance_m"]) else "error",
        hold_out=hold_out,
        held_out=" ".join(filter(None, [folds.words, sampled, rounds])),
        rounds=len(floors),
        seed=seed,
        tolerance_m=tolerance_m,
        headline=f"On held-out {hold_out} the best model is {rows[0].model}: "
        f"{rows[0].wasserstein_m:.2f} m apart",
        summary=_summary(rows, tolerance_m, hold_out, capture),
        rows=rows,
        floor_m=floor_m,
        floor_auc=mean_auc(floors),
        notes=[*import_doubts(whole), *notes, *_notes(capture, rows, folds.few_places)],
        _quantiles_m=floors[0].quantiles_m[0],
    )


def _entrants(capture: Capture, models: list[RadioLike]) -> list[_Entrant]:
    found = {
        kind: _Entrant(name=kind, origin="fitted", make=partial(fit_model, kind=kind, quick=True))
        for kind in KINDS
    }
    published = _PUBLISHED + _PUBLISHED_ROOMS * (capture.over != "cable")
    for given in [*published, *models]:
        model = load_model(given)
        is_file = isinstance(given, str | os.PathLike) and Path(given).is_file()
        is_published = isinstance(given, str) and not is_file
        name = Path(str(given)).name if is_file else model.name
        if is_published and name in found:
            continue
        while name in found:
            name += "'"
        found[name] = _Entrant(
            name=name,
            origin="published" if is_published else "given",
            make=partial(_as_it_is, model),
            in_sample=was_fitted_to(model.model_dump(include={"fitted_on"})["fitted_on"], capture),
        )
    return list(found.values())


def _as_it_is(model: ErrorModel, _: Capture) -> ErrorModel:
    return model


def _try(
    entrant: _Entrant, fitted: Capture, held: Capture, seeds: list[int], *, classified: bool
) -> None:
    model = entrant.make(fitted)
    for draw, seed in enumerate(seeds):
        again = replay(held, None, model=model, seed=seed)
        entrant.trials.append(trial(held, again, classified=classified and not draw))


def _ranked(entrant: _Entrant, floor_m: float, tolerance_m: float, *, slack_m: float) -> Ranked:
    """Rounds share their data, so their bounds are averaged and not narrowed."""
    trials, bounds, auc = entrant.trials, None, mean_auc(entrant.trials)
    ends = [(one.bounds_m.low, one.bounds_m.high) for one in trials if one.bounds_m]
    distance_m, shares = mean_distance_m(trials), Counter[str]()
    if len(ends) == len(trials):
        low_m, high_m = np.mean(ends, axis=0).tolist()
        bounds = Estimate(value=distance_m, low=max(low_m - slack_m, 0), high=high_m + slack_m)
    for classifier in (one.classifier for one in trials if one.classifier):
        shares.update({clue.trait: round(1000 * clue.share) for clue in classifier.clues})
    return Ranked(
        model=entrant.name,
        origin=entrant.origin,
        wasserstein_m=distance_m,
        low_m=bounds.low if bounds else None,
        high_m=bounds.high if bounds else None,
        floor_m=floor_m,
        bias_m=float(np.mean([one.bias_m for one in trials])),
        auc=auc,
        given_away_by=shares.most_common(1)[0][0] if auc and auc >= _TELLING else None,
        agreement=agreement_of(bounds, tolerance_m),
        in_sample=entrant.in_sample,
        _quantiles_m=trials[0].quantiles_m[1],
    )


def _in_order(rows: list[Ranked]) -> list[Ranked]:
    """The closest come first. Of those that chance alone could reorder, the most lifelike does."""
    rows = sorted(rows, key=lambda row: (row.in_sample, row.wasserstein_m))
    closest = rows[0]
    # The upper bound is about two standard errors away, so this is about one.
    reach_m = ((closest.high_m or closest.wasserstein_m) - closest.wasserstein_m) / 2
    level = [
        row
        for row in rows
        if not row.in_sample and row.wasserstein_m <= closest.wasserstein_m + reach_m
    ]
    best = min(level, key=lambda row: row.auc or 1, default=closest)
    if (best.auc or 1) > (closest.auc or 1) - _CLEAR_AUC:
        return rows
    return [best, *(row for row in rows if row is not best)]


def _summary(rows: list[Ranked], tolerance_m: float, hold_out: str, capture: Capture) -> str:
    best, limit = rows[0], f"the tolerance of {tolerance_m:g} m"
    standing = {
        "within": f"That is within {limit}.",
        "beyond": f"That is beyond {limit}.",
        "undecided": f"There is too little data to say whether that is within {limit}.",
    }
    lines = [
        f"{standing[best.agreement]} For scale, the real data that was fitted is "
        f"{best.floor_m:.2f} m from the real data that was held out."
    ]
    closest = min(
        (row for row in rows if not row.in_sample), key=lambda row: row.wasserstein_m, default=best
    )
    if closest is not best:
        lines.append(
            f"The {closest.model} model is {best.wasserstein_m - closest.wasserstein_m:.2f} m "
            f"closer, which chance explains, and is easier to tell from the radio (AUC "
            f"{closest.auc or 1:.2f})."
        )
    if best.auc is not None:
        clue = f" What gives it away most is a session's {best.given_away_by}."
        lines.append(
            f"A classifier tells {best.model} from the real sessions at an AUC of {best.auc:.2f}, "
            f"where 0.5 is chance.{clue * bool(best.given_away_by)}"
        )
    several = any(len(capture.sessions[c].unique()) > 1 for c in ("position_m", "true_distance_m"))
    if hold_out == "sessions" and several and capture.over != "cable":
        lines.append("New places are harder to predict: try --hold-out places.")
    return "\n".join(lines)


def _notes(capture: Capture, rows: list[Ranked], few_places: bool) -> list[str]:
    seen = ", ".join(row.model for row in rows if row.in_sample)
    cases = {
        f"{seen} was fitted to this very data, so nothing was held out from it. Its figures "
        "flatter it, and it is ranked last.": seen,
        "The true distance is unknown, so each replay is centred on the mean of what was held out. "
        "That tests the scatter and not the bias; to test both, import it with --distance.": (
            is_empty(capture.sessions["true_distance_m"])
        ),
        "Few places say little about others, so the bounds are widened by the floor.": few_places,
        f"{capture.name} is incomplete.": not capture.complete,
    }
    return [note for note, applies in cases.items() if applies]
