"""The one held-out figure that a fit ends with."""

from collections.abc import Callable

import numpy as np

from ftm_drivers.errors import InputError
from ftm_sim.models.error_model import ErrorModel, HeldOut
from ftm_sim.randomness import seed_for
from ftm_testbed.analysis.replay.replaying import replay
from ftm_testbed.analysis.validate.holding import folds_of, judged_part
from ftm_testbed.analysis.validate.trials import mean_auc, mean_distance_m, trial
from ftm_testbed.capture.columns import is_empty
from ftm_testbed.capture.reader import Capture
from ftm_testbed.steps import step

_MOST_FRAMES = 24_000
_FEWEST_SESSIONS = 5
# Few sessions are replayed several times, or the figure would mostly be one draw's luck.
_MOST_DRAWS, _DRAWN_SESSIONS = 5, 300
_TOO_SMALL = "The capture is too small to hold anything out, so this model is untested"


def held_out_figure(
    capture: Capture, fitter: Callable[[Capture], ErrorModel], *, seed: int = 0
) -> HeldOut:
    """Fit alternate sessions of each link, and say how well that model predicts the others."""
    with step("testing on held-out sessions"):
        part, sampled = judged_part(capture, _MOST_FRAMES, seed)
        if len(part.frames["session"].unique()) < 2 * _FEWEST_SESSIONS:
            return HeldOut(summary=f"{_TOO_SMALL}: that needs {2 * _FEWEST_SESSIONS} sessions.")
        fitted, held = next(folds_of(part, "sessions", 1, seed).parts(part))
        sessions = len(held.sessions)
        try:
            model, floor = fitter(fitted), trial(held, fitted, classified=False)
            draws = range(int(np.clip(_DRAWN_SESSIONS // sessions, 1, _MOST_DRAWS)))
            replays = (
                replay(held, None, model=model, seed=seed_for(seed, "draw", n)) for n in draws
            )
            trials = [trial(held, one, classified=n < 2) for n, one in enumerate(replays)]
        except InputError:
            return HeldOut(summary=f"{_TOO_SMALL}: half of it cannot be fitted and replayed.")
    distance_m, auc = mean_distance_m(trials), mean_auc(trials)
    words = [
        f"Fitted to alternate sessions{' of a sample' * bool(sampled)}, a model like this one is "
        f"{distance_m:.2f} m from the {sessions:,} held out (Wasserstein), and the real halves are "
        f"{floor.wasserstein_m:.2f} m apart."
    ]
    if auc is not None:
        words.append(f"A classifier tells its sessions from real ones at an AUC of {auc:.2f}.")
    if is_empty(held.sessions["true_distance_m"]):
        words.append("With no true distance, this tests the scatter and not the bias.")
    return HeldOut(
        summary=" ".join([*words, "Other places and runs are harder to predict."]),
        sessions=sessions,
        wasserstein_m=round(distance_m, 4),
        floor_m=round(floor.wasserstein_m, 4),
        auc=None if auc is None else round(auc, 3),
    )
