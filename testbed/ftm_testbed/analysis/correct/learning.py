"""Learn, from a capture with truth, how to turn a session into a better distance."""

from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from ftm_drivers.errors import InputError
from ftm_drivers.settings import Settings
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats, Mask
from ftm_sim.models.error_model import Curve, Picoseconds, Source
from ftm_testbed.analysis.correct.session_statistics import STATISTICS, Statistic, session_rtts_ps
from ftm_testbed.analysis.statistics.observations import Observations
from ftm_testbed.analysis.statistics.predictors import Predictors, predictors
from ftm_testbed.analysis.statistics.smoothing import folds_of, smooth, smooth_mean, tamed
from ftm_testbed.analysis.statistics.usable import check_json_free, usable_sessions
from ftm_testbed.capture.opening import CaptureLike, open_for_analysis
from ftm_testbed.capture.reader import digests
from ftm_testbed.outputs import StrPath, write_text

_FEWEST_SESSIONS = 6
_MOST_SESSIONS = 20_000
# Up to this many positions are left out one at a time.
_MOST_FOLDS, _USUAL_FOLDS = 25, 5


class Rule(Settings):
    """A session's `statistic`, less a curve of its RSSI and its offsets, is its true RTT."""

    statistic: Statistic
    bias_ps: Curve
    #: Taken for a session that has no RSSI.
    usual_rssi_dbm: float = 0.0
    offsets_ps: dict[
        Literal["bandwidth", "channel", "initiator", "responder"], dict[str, Picoseconds]
    ] = Field(default_factory=dict)

    def biases_ps(self, by: Predictors) -> Floats:
        biases_ps = self.bias_ps.at(np.nan_to_num(by.power_dbm, nan=self.usual_rssi_dbm))
        for kind, known in self.offsets_ps.items():
            biases_ps += np.array([known.get(name, 0.0) for name in by.names[kind]])[
                by.members[kind]
            ]
        return biases_ps


class Validation(Settings):
    """Mean absolute errors of sessions. `after_m` holds out the choice of statistic too."""

    held_out: Literal["position", "session"]
    folds: int
    sessions: int
    before_m: float
    after_m: float
    by_statistic_m: dict[str, float]


class Correction(Rule):
    format: Literal["ftm-testbed-correction"] = "ftm-testbed-correction"
    version: Literal[1] = 1
    name: str
    source: Source
    validation: Validation
    digests: list[str] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)


def learn_correction(
    capture: CaptureLike, out: StrPath | None = None, *, force: bool = False
) -> Correction:
    """Choose a statistic, a curve of RSSI and offsets. With `out`, also save them."""
    if out is not None:
        check_json_free(Path(out), force, [capture])
    capture = open_for_analysis(capture)
    seen, notes = usable_sessions(capture)
    if not seen.has_truth:
        raise InputError(
            f"{capture.name} has no true distances to learn from; import it with --distance"
        )
    seen = seen.only(seen.measured())
    if (sessions := len(seen.failed)) < _FEWEST_SESSIONS:
        raise InputError(
            f"{capture.name} has {sessions} sessions with frames and a true distance; "
            f"record {_FEWEST_SESSIONS} or more"
        )
    seen = seen.only(np.random.default_rng(0).permutation(sessions) < _MOST_SESSIONS)
    tried = (
        STATISTICS[: None if np.isfinite(seen.rssi_dbm).any() else -1]
        if seen.frames_per_session.max() > 1
        else STATISTICS[:1]
    )
    errors_ps = {name: session_rtts_ps(seen, name) - seen.true_rtt_ps for name in tried}
    by = predictors(seen)
    units = int(by.units.max()) + 1
    count = units if units <= _MOST_FOLDS else _USUAL_FOLDS
    folds, left_ps = folds_of(by.units, np.nan_to_num(by.power_dbm), count), np.zeros(len(by.place))
    for held in (folds == number for number in range(count)):
        rule = _learn(seen, errors_ps, ~held)[0]
        left_ps[held] = (errors_ps[rule.statistic] - rule.biases_ps(by))[held]
    rule, by_statistic_m = _learn(seen, errors_ps, np.ones(len(folds), bool))
    if not by.holds_out_places:
        notes.append(
            "With so few positions, sessions were held out: elsewhere the error will be larger."
        )
    validation = Validation(
        held_out="position" if by.holds_out_places else "session",
        folds=count,
        sessions=len(folds),
        before_m=mean_error_m(errors_ps["mean"]),
        after_m=mean_error_m(left_ps),
        by_statistic_m=by_statistic_m,
    )
    correction = Correction(
        **dict(rule),
        name=capture.provenance.get("name") or Path(capture.name).stem,
        source=capture.source,
        validation=validation,
        digests=digests(capture),
        notes=notes,
    )
    if out is not None:
        write_text(Path(out), correction.model_dump_json(indent=2) + "\n")
    return correction


def mean_error_m(errors_ps: Floats) -> float:
    return round(float(np.abs(errors_ps).mean()) * METRES_PER_RTT_PS, 4)


def _learn(
    seen: Observations, errors_ps: dict[Statistic, Floats], chosen: Mask
) -> tuple[Rule, dict[str, float]]:
    """Return the rule that does best on held-out units, and how each statistic does there."""
    by = predictors(seen.only(chosen))
    mean, scale = smooth_mean(by.power_dbm, errors_ps["mean"][chosen], by.units, by.groups)
    rules, left_m = {}, {}
    for name, every_ps in errors_ps.items():
        own_ps = every_ps[chosen]
        tame, weights = tamed(own_ps, mean.fitted + np.median(own_ps - mean.fitted), scale)
        found = smooth(by.power_dbm, tame, weights, by.units, by.groups)
        # The absolute error is least about the median.
        middle_ps = float(np.median(own_ps - found.fitted))
        left_m[str(name)] = mean_error_m(own_ps - found.held_out - middle_ps)
        rules[str(name)] = {
            "statistic": name,
            "bias_ps": found.curve(found.values + middle_ps),
            "usual_rssi_dbm": round(float(np.median(np.nan_to_num(by.power_dbm))), 1),
            "offsets_ps": by.named(found.offsets),
        }
    return Rule.model_validate(rules[min(left_m, key=left_m.__getitem__)]), left_m
