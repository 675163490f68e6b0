"""Decide where each session is measured, from the plan and the sessions before it.

It does no I/O and draws no random numbers, so resuming only replays the stored sessions to it.
"""

import math
from collections import defaultdict
from collections.abc import Generator
from dataclasses import replace

from ftm_drivers.attenuators.chain import Chain
from ftm_testbed.campaign.outcomes import Outcome, Tally
from ftm_testbed.campaign.plan import Plan
from ftm_testbed.campaign.power_search import TOLERANCE_DB, Probes, search
from ftm_testbed.rig.point import Point

Steps = Generator[Point, Outcome, None]


class Conductor:
    """`done` counts the plan's sessions that are run or spared. `notes` are events to be logged."""

    def __init__(self, plan: Plan, chain: Chain | None) -> None:
        self.done = 0
        self.visit = 0
        self.notes: list[tuple[str, str]] = []
        self._plan = plan
        self._campaign = plan.campaign
        self._chain = chain
        self._probes: dict[Point, Probes] = defaultdict(dict)
        self._settled: dict[int, Point | None] = {}
        self._tallies: dict[int, Tally] = defaultdict(Tally)
        self._since_reference = 0

    def steps(self) -> Steps:
        """Yield each session's point, and be sent its outcome."""
        campaign = self._campaign
        yield from self._reference()
        for number in self._plan.visits():
            if number not in self._settled:
                self._settled[number] = yield from self._settle(number)
            if (point := self._settled[number]) is None:
                continue
            if campaign.reference and self._since_reference >= campaign.reference.every:
                yield from self._reference()
            tally = self._tallies[number]
            for _ in range(campaign.sessions):
                tally.add((yield point), with_sums=campaign.precision is not None)
                self.done += 1
                self._since_reference += 1
                if self._is_finished(point, tally):
                    self.done += campaign.sessions_per_point - tally.sessions
                    self._settled[number] = None
                    break
            self.visit += 1
        if self._since_reference:
            yield from self._reference()

    def _settle(self, number: int) -> Generator[Point, Outcome, Point | None]:
        """Return the point with its attenuation found, or None if it is out of reach."""
        point = self._plan.points[number]
        if point.target_dbm is None or self._chain is None:
            return point
        set_up = replace(point.at(None, "search"), request=self._plan.points[0].request)
        best = yield from search(point, self._chain, self._probes[set_up])
        self.visit += 1
        tolerance_db = math.inf if self._campaign.nearest_power else TOLERANCE_DB
        if best is not None and abs(best[1] - point.target_dbm) <= tolerance_db:
            return point.at(best[0], "sweep")
        found = "nothing answers at a safe setting"
        if best is not None:
            found = f"the nearest is {best[1]:.1f} dBm, at {best[0]:g} dB"
        self.notes.append(("target_unreached", f"{_name(point)} cannot be reached: {found}"))
        self.done += self._campaign.sessions_per_point
        return None

    def _is_finished(self, point: Point, tally: Tally) -> bool:
        campaign, precision = self._campaign, self._campaign.precision
        if precision is not None and tally.meets(precision):
            return True
        if tally.sessions >= campaign.sessions_per_point:
            if precision is not None:
                reached = "mean ± {:,.0f} ps, std ± {:,.0f} ps".format(*tally.half_widths_ps())
                self.notes.append(("imprecise", f"{_name(point)} ran out of sessions at {reached}"))
            return True
        if not tally.answered and tally.sessions == campaign.patience:
            self.notes.append(
                ("gave_up", f"{_name(point)}: no answer in {tally.sessions} sessions")
            )
            return True
        return False

    def _reference(self) -> Steps:
        if self._plan.reference is not None and self._campaign.reference is not None:
            for _ in range(self._campaign.reference.sessions):
                yield self._plan.reference
            self.visit += 1
            self._since_reference = 0


def _name(point: Point) -> str:
    level = f"{point.expected_rssi_dbm if point.target_dbm is None else point.target_dbm:.4g} dBm"
    path = f", path {point.path}" if point.path else ""
    return f"{level} (channel {point.radio.channel}, {point.radio.bandwidth_mhz} MHz{path})"
