"""Find the rule that corrects some sessions best."""

from dataclasses import dataclass, replace

import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats, Integers, Mask
from ftm_sim.models.error_model import PathLoss
from ftm_testbed.analysis.correct.correction import Rule
from ftm_testbed.analysis.correct.gain import covers_distances, measured_gain_db, measured_path_loss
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

    @property
    def zero_ps(self) -> float:
        """The radios' constant offset, roughly. Echoes only add to it, so a low error shows it."""
        return round(float(np.quantile(self.rtts_ps["mean"] - self.true_rtt_ps, 0.1)), 1)

    @property
    def ranges_m(self) -> Floats:
        return (self.rtts_ps["mean"] - self.zero_ps) * METRES_PER_RTT_PS

    @property
    def path_loss(self) -> PathLoss | None:
        true_m = self.true_rtt_ps * METRES_PER_RTT_PS
        if self.over_air and self.by.holds_out_places and covers_distances(true_m):
            return measured_path_loss(self.by, self.ranges_m)
        return None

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
        }
    best = rules[min(left_m, key=left_m.__getitem__)]
    gain = {"path_loss": lesson.path_loss, "zero_ps": lesson.zero_ps}
    return Rule.model_validate({**best, **gain}), left_m


def at_one_gain(lesson: Lesson) -> Lesson:
    """Take each run's own gain off its RSSI, so that one curve can serve them all."""
    if not lesson.run.any() or (path_loss := lesson.path_loss) is None:
        return lesson
    power_dbm, ranges_m = lesson.by.power_dbm.copy(), lesson.ranges_m
    for here in (lesson.run == number for number in np.unique(lesson.run)):
        power_dbm[here] -= measured_gain_db(path_loss, lesson.only(here).by, ranges_m[here])
    return replace(lesson, by=replace(lesson.by, power_dbm=power_dbm))
