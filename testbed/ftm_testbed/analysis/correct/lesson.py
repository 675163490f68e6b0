"""Find the rule that corrects some sessions best."""

from dataclasses import dataclass, replace

import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats, Integers, Mask
from ftm_testbed.analysis.correct.correction import Rule
from ftm_testbed.analysis.correct.gain import PathLoss, covers_distances
from ftm_testbed.analysis.correct.session_statistics import Statistic
from ftm_testbed.analysis.statistics.predictors import Predictors
from ftm_testbed.analysis.statistics.smoothing import smooth, smooth_mean, tamed

_STRETCHES = 10


@dataclass(frozen=True, kw_only=True)
class Lesson:
    """Sessions with a true distance, in the order in which they were recorded."""

    by: Predictors
    #: Each statistic that can be tried, of each session, without slips.
    rtts_ps: dict[Statistic, Floats]
    true_rtt_ps: Floats
    run: Integers
    over_air: bool

    def only(self, chosen: Mask) -> "Lesson":
        place, run = (
            np.unique(x[chosen], return_inverse=True)[1] for x in (self.by.place, self.run)
        )
        members, names = {}, {}
        for kind, member in self.by.members.items():
            present, members[kind] = np.unique(member[chosen], return_inverse=True)
            names[kind] = [self.by.names[kind][number] for number in present]
        power_dbm = self.by.power_dbm[chosen]
        return replace(
            self,
            by=replace(self.by, power_dbm=power_dbm, place=place, members=members, names=names),
            rtts_ps={name: rtt_ps[chosen] for name, rtt_ps in self.rtts_ps.items()},
            true_rtt_ps=self.true_rtt_ps[chosen],
            run=run,
        )

    @property
    def units(self) -> Integers:
        """What is held out whole: places, or with too few of those, stretches of time at each.

        Sessions that follow each other share a drift, so holding out every other one would flatter.
        """
        if self.by.holds_out_places:
            return self.by.place
        stretch = np.zeros(len(self.run), np.int64)
        for here in (self.by.place == place for place in np.unique(self.by.place)):
            stretch[here] = np.arange(here.sum()) * _STRETCHES // here.sum()
        return np.unique(stretch, return_inverse=True)[1]

    def misses_ps(self, rule: Rule, gain_db: Floats | float = 0.0) -> Floats:
        return self.rtts_ps[rule.statistic] - rule.biases_ps(self.by, gain_db) - self.true_rtt_ps

    def gain_db(self, rule: Rule) -> float:
        return rule.gain_db(self.by, self.rtts_ps["mean"])


def mean_error_m(errors_ps: Floats) -> float:
    return round(float(np.abs(errors_ps).mean()) * METRES_PER_RTT_PS, 4)


def best_rule(lesson: Lesson) -> tuple[Rule, dict[str, float]]:
    """Return the rule that does best on held-out units, and how each statistic does there."""
    by, units = lesson.by, lesson.units
    errors_ps = {name: rtt_ps - lesson.true_rtt_ps for name, rtt_ps in lesson.rtts_ps.items()}
    mean, scale = smooth_mean(by.power_dbm, errors_ps["mean"], units, by.groups)
    path_loss = path_loss_of(lesson)
    rules, left_m = {}, {}
    for name, own_ps in errors_ps.items():
        tame, weights = tamed(own_ps, mean.fitted + np.median(own_ps - mean.fitted), scale)
        found = smooth(by.power_dbm, tame, weights, units, by.groups)
        # The absolute error is least about the median.
        middle_ps = float(np.median(own_ps - found.fitted))
        left_m[str(name)] = mean_error_m(own_ps - found.held_out - middle_ps)
        rules[str(name)] = {
            "statistic": name,
            "bias_ps": found.curve(found.values + middle_ps),
            "usual_rssi_dbm": round(float(np.median(np.nan_to_num(by.power_dbm))), 1),
            "offsets_ps": by.named(found.offsets),
            "path_loss": path_loss,
        }
    return Rule.model_validate(rules[min(left_m, key=left_m.__getitem__)]), left_m


def path_loss_of(lesson: Lesson) -> PathLoss | None:
    if not (
        lesson.over_air and lesson.by.holds_out_places and covers_distances(lesson.true_rtt_ps)
    ):
        return None
    rtt_ps = lesson.rtts_ps["mean"]
    return PathLoss.of(lesson.by, rtt_ps, float(np.quantile(rtt_ps - lesson.true_rtt_ps, 0.1)))


def at_one_gain(lesson: Lesson) -> Lesson:
    """Take each run's own gain off its RSSI, so that one curve can serve them all."""
    if not lesson.run.any() or (path_loss := path_loss_of(lesson)) is None:
        return lesson
    runs = (lesson.only(lesson.run == number) for number in range(lesson.run.max() + 1))
    gains_db = np.array([path_loss.gain_db(one.by, one.rtts_ps["mean"]) for one in runs])
    power_dbm = lesson.by.power_dbm - gains_db[lesson.run]
    return replace(lesson, by=replace(lesson.by, power_dbm=power_dbm))
