"""All that a report says of one capture, from one reading of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ftm_sim.arrays import Floats
from ftm_testbed.analysis.statistics.observations import Observations, observe
from ftm_testbed.analysis.summary.accuracy import Averaged, averaging_curve
from ftm_testbed.analysis.summary.dependence import Dependence, find_dependence, mean_interval_m
from ftm_testbed.analysis.summary.grouping import groups_of
from ftm_testbed.analysis.summary.overview import Summary, summarise
from ftm_testbed.analysis.summary.places import Places, count_of, find_places
from ftm_testbed.analysis.summary.totals import Tally, Totals, frame_values_m, session_totals
from ftm_testbed.capture.columns import group_numbers
from ftm_testbed.capture.keys import Keys
from ftm_testbed.capture.labels import label_columns
from ftm_testbed.capture.reader import Capture, has_purpose, session_of_frames
from ftm_testbed.capture.statuses import only_sessions

_MOST_LABEL_VALUES = 16


@dataclass(frozen=True, eq=False)
class Profile:
    """Each part is worked out when it is first asked for."""

    capture: Capture
    by: Keys | None = None

    @cached_property
    def seen(self) -> Observations:
        return observe(self.capture)

    @cached_property
    def totals(self) -> Totals:
        return session_totals(self.capture)

    @cached_property
    def summary(self) -> Summary:
        return summarise(self.capture, self.seen, self.totals, self.by)

    @cached_property
    def places(self) -> Places:
        return find_places(self.capture, self.seen)

    @property
    def tally_m(self) -> Tally:
        """The sessions' errors, or their ranges if no true distance is known."""
        return self.totals.error_m if self.totals.has_truth else self.totals.range_m

    @cached_property
    def values_m(self) -> Floats:
        """The same for each frame."""
        return frame_values_m(self.capture, errors=self.totals.has_truth)

    @cached_property
    def averaging(self) -> list[Averaged]:
        """Single rows are averaged only where the true distance says that nothing moved."""
        if self.places.single_rows and not self.totals.has_truth:
            return []
        series = self.places.series[session_of_frames(self.capture)]
        order = np.argsort(series, kind="stable")
        return averaging_curve(self.values_m[order], series[order])

    @property
    def scatters_m(self) -> tuple[float, float]:
        """The median and the 95th percentile of the series' standard deviations, if averaged."""
        stds_m = self.tally_m.merged(self.places.series, count_of(self.places.series)).stds()
        typical_m, wide_m = np.nanquantile(stds_m, [0.5, 0.95], method="lower").tolist()
        return typical_m, wide_m

    @property
    def spots(self) -> int:
        """How many places are known to differ. Files of one distance may be of one place."""
        names = ("true_distance_m", "position_m", "responder", "responder_position_m")
        return count_of(group_numbers(self.capture.sessions[name] for name in names))

    @property
    def interval_m(self) -> tuple[float, float] | None:
        if self.spots < 2:
            return None
        return mean_interval_m(self.totals.error_m, self.places.area)

    @cached_property
    def dependence(self) -> Dependence:
        """It is that of the sweep, with sessions cut where a label changes within them."""
        capture, swept = self.capture, has_purpose(self.capture, "sweep")
        if swept.any() and not swept.all():
            capture = only_sessions(capture, swept)
        labels = label_columns(capture.frames)
        if few := [
            one for one in labels if len(capture.frames[one].unique()) <= _MOST_LABEL_VALUES
        ]:
            capture = groups_of(capture, few).capture
        part = self if capture is self.capture else Profile(capture)
        return find_dependence(part.capture, part.seen, part.totals, part.places)
