"""What the mean error, its spread and the failures depend on, and what a capture cannot tell."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import fdtrc, stdtrit

from ftm_sim.arrays import Floats, Integers
from ftm_testbed.analysis.statistics.observations import Observations
from ftm_testbed.analysis.summary.evidence import Response, weigh
from ftm_testbed.analysis.summary.places import FEWEST_AREAS, Places, count_of
from ftm_testbed.analysis.summary.terms import DISTANCE, POWER, TIME, Term, find_terms, term_of
from ftm_testbed.analysis.summary.totals import Tally, Totals
from ftm_testbed.capture.columns import group_means, group_numbers
from ftm_testbed.capture.keys import find_key, has_key
from ftm_testbed.capture.reader import Capture

#: For each of the mean, the spread and the failures, shared among the terms.
_FALSE_ALARM_RATE = 0.01
# An effect that is certain, but smaller than these, is not worth a sentence.
_LEAST_SHARE = 0.01
_LEAST_SPREAD_RATIO = 1.5
_LEAST_FAILURE_GAP = 0.05
_LEAST_JOINT_SHARE = 0.1
_MOST_EFFECTS = 3
_MOST_PAIRED = 4
_MOST_CELLS = 200
_FEWEST_VALUES = 10

Pair = tuple[str, tuple[str, ...]]


@dataclass(frozen=True, kw_only=True)
class End:
    """A group at one end of an effect. In a trend it lies `above` its value, or else up to it."""

    values: dict[str, Any]
    above: bool | None
    figure: float
    rssi_dbm: float | None


@dataclass(frozen=True, kw_only=True)
class Effect:
    """`share` is that of the variance of all frames, taken alone; such shares may overlap.

    It acts `within` places, or else only between them. It is `masked` if other effects distort its
    groups' plain figures, and `unrepeated` if each value was measured in a single run of sessions.
    """

    keys: tuple[str, ...]
    low: End
    high: End
    share: float
    within: bool
    masked: bool = False
    unrepeated: bool = False


@dataclass(frozen=True, kw_only=True)
class Dependence:
    """`entangled` pairs a key that seems to matter with one that it changes together with.

    `explained` does too, but there only the second has an effect beyond the other's.
    For the `unclear` keys a test found nothing, and for the `untold` there were too few units.
    """

    place: Effect | None
    means: list[Effect]
    spread: Effect | None
    failures: Effect | None
    entangled: list[Pair]
    explained: list[Pair]
    unclear: list[str]
    untold: list[str]


def find_dependence(
    capture: Capture, seen: Observations, totals: Totals, places: Places
) -> Dependence:
    """Without a true distance only what varies within a place is tried: places differ anyway."""
    terms = find_terms(capture, seen, places)
    mean = Response("mean", totals.error_m if totals.has_truth else totals.range_m)
    comparable = [term for term in terms if totals.has_truth or (term.within and term.x is None)]
    search = _Search(places, totals.rssi_dbm, _FALSE_ALARM_RATE / max(len(terms), 1))
    chosen = search.choose(mean, comparable)
    chosen = search.joined(capture, mean, chosen, comparable)
    entangled, explained = search.rivals(mean, comparable, chosen)
    spread = Response("spread", mean.tally, _residuals(mean.tally, places, list(chosen)))
    spreads = search.choose(spread, comparable, most=1)
    # A session that fails often has no RSSI, which must not read as no failures at any RSSI.
    told = [one for one in terms if one.x is None or np.isfinite(one.x[seen.failed]).all()]
    failed = Tally(totals.sessions, totals.failed, np.zeros(len(totals.failed)))
    failures = search.choose(Response("failures", failed), told, most=1)
    named = {key for term in chosen for key in term.keys}
    named |= {key for key, _ in (*entangled, *explained)}
    rest = [term for term in comparable if term.keys[0] not in named]
    untold = [term.keys[0] for term in rest if weigh(mean, places, term, []) is None]
    return Dependence(
        place=search.of_place(capture, mean) if totals.has_truth else None,
        means=list(chosen.values()),
        spread=next(iter(spreads.values()), None),
        failures=next(iter(failures.values()), None),
        entangled=entangled,
        explained=explained,
        unclear=[term.keys[0] for term in rest if term.keys[0] not in untold],
        untold=untold,
    )


def mean_interval_m(error_m: Tally, area: Integers) -> tuple[float, float] | None:
    """The 95 % interval of the mean error at such places, from leaving out one area at a time."""
    areas = error_m.merged(area, count_of(area))
    counts, means_m = areas.count[areas.count > 0], areas.mean[areas.count > 0]
    if len(counts) < FEWEST_AREAS:
        return None
    mean_m = float(counts @ means_m / counts.sum())
    without_m = (counts @ means_m - counts * means_m) / (counts.sum() - counts)
    margin_m = float(stdtrit(len(counts) - 1, 0.975) * np.sqrt((len(counts) - 1) * without_m.var()))
    return mean_m - margin_m, mean_m + margin_m


@dataclass(frozen=True)
class _Search:
    places: Places
    rssi_dbm: Tally
    false_alarm_rate: float

    def choose(
        self, response: Response, terms: list[Term], most: int = _MOST_EFFECTS
    ) -> dict[Term, Effect]:
        """Take the largest effect that stands out, allow for it, and look again.

        What was set goes before what only went along, such as the RSSI.
        """
        sized = [(term, self.effect(response, term)) for term in terms]
        waiting = {term: effect for term, effect in sized if effect and _matters(response, effect)}
        if response.residuals is not None:
            left = Response(response.of, response.residuals)
            sized = [(term, self.effect(left, term)) for term in waiting]
            waiting = {term: waiting[term] for term, one in sized if one and _matters(left, one)}
        order = sorted(waiting, key=lambda one: (_went_along(one), -_size(response, waiting[one])))
        chosen: dict[Term, Effect] = {}
        while len(chosen) < most:
            for term in (one for one in order if one not in chosen):
                evidence = weigh(response, self.places, term, list(chosen))
                if evidence and evidence.p_value < self.false_alarm_rate:
                    masked = not _agrees(response, term, evidence.effects)
                    chosen[term] = replace(waiting[term], masked=masked)
                    break
            else:
                break
        return chosen

    def stands_out(self, response: Response, term: Term, given: list[Term]) -> bool:
        evidence = weigh(response, self.places, term, given)
        return evidence is not None and evidence.p_value < self.false_alarm_rate

    def rivals(
        self, response: Response, terms: list[Term], chosen: dict[Term, Effect]
    ) -> tuple[list[Pair], list[Pair]]:
        """Return the entangled and the explained pairs."""
        entangled: list[Pair] = []
        explained: list[Pair] = []
        named = {key for term in chosen for key in term.keys}
        for term in (one for one in terms if one.keys[0] not in named):
            effect = self.effect(response, term)
            if effect and _matters(response, effect) and self.stands_out(response, term, []):
                rivals = (one for one in chosen if not self.stands_out(response, term, [one]))
                for rival in itertools.islice(rivals, 1):
                    pairs = explained if self.stands_out(response, rival, [term]) else entangled
                    pairs.append((term.keys[0], rival.keys))
        trends = {term.keys[0]: term for term in terms if term.x is not None}
        found = [key for key, term in trends.items() if term in chosen]
        if (
            len(trends) == 2
            and found
            and _go_together(trends[DISTANCE], trends[POWER], self.places.area)
        ):
            pair = POWER if found[0] == DISTANCE else DISTANCE, (found[0],)
            entangled += [pair] * (pair not in entangled + explained)
        return entangled, explained

    def joined(
        self, capture: Capture, response: Response, chosen: dict[Term, Effect], terms: list[Term]
    ) -> dict[Term, Effect]:
        """Two settings may act only together, as an echo's length and its strength do."""
        settings = [term for term in terms if term.within and not _went_along(term)]
        for pair in itertools.combinations(settings[:_MOST_PAIRED], 2):
            if len(pair[0].values) * len(pair[1].values) > _MOST_CELLS:
                continue
            both = term_of(capture, self.places, [term.keys[0] for term in pair])
            effect, *alone = (self.effect(response, term) for term in (both, *pair))
            added = effect.share - sum(one.share for one in alone if one) if effect else 0
            if effect and added >= _LEAST_JOINT_SHARE and self.stands_out(response, both, [*pair]):
                rest = {term: one for term, one in chosen.items() if term not in pair}
                again = (one for one in rest if self.stands_out(response, one, [both]))
                return {both: effect} | {term: rest[term] for term in again}
        return chosen

    def effect(self, response: Response, term: Term) -> Effect | None:
        """Groups of a few values are not taken for the ends, if there are others."""
        levels = len(term.values)
        figures, counts = (one[:levels] for one in response.by(term.level, levels + 1))
        usable = np.isfinite(figures) & [None not in values for values in term.values]
        if np.count_nonzero(usable & (counts >= _FEWEST_VALUES)) > 1:
            usable &= counts >= _FEWEST_VALUES
        if np.count_nonzero(usable) < 2:
            return None
        rssi_dbm = self.rssi_dbm.merged(term.level, levels + 1)
        order = np.flatnonzero(usable)[np.argsort(figures[usable], kind="stable")]
        low, high = (
            End(
                values=dict(zip(term.keys, term.values[level], strict=True)),
                above=None if term.x is None else bool(level),
                figure=float(figures[level]),
                rssi_dbm=float(rssi_dbm.mean[level]) if rssi_dbm.count[level] else None,
            )
            for level in (order[0], order[-1])
        )
        known = response.tally.only(term.known)
        held = float(known.whole().squares[0] / max(response.tally.whole().squares[0], 1e-300))
        runs = 1 + np.count_nonzero(np.diff(term.level))
        return Effect(
            keys=term.keys,
            low=low,
            high=high,
            share=_share(known, term.level)[0] * held,
            within=term.within,
            unrepeated=bool(term.within and not _went_along(term) and runs <= levels),
        )

    def of_place(self, capture: Capture, response: Response) -> Effect | None:
        """Places are compared with the sessions at one place, or else with their frames."""
        place = self.places.area if self.places.moving else self.places.place
        if count_of(place) < 2:
            return None
        sessions = response.tally
        share, p_value = _share(sessions, place)
        if np.count_nonzero(sessions.count) >= 2 * count_of(place):
            means = Tally(np.minimum(sessions.count, 1), sessions.mean, np.zeros(len(place)))
            p_value = _share(means, place)[1]
        numbers: list[tuple[Any, ...]] = [(number,) for number in range(count_of(place))]
        effect = self.effect(response, Term(keys=("",), values=numbers, level=place, within=False))
        if effect is None or share < 5 * _LEAST_SHARE or p_value > _FALSE_ALARM_RATE:
            return None
        keys = () if self.places.moving else _naming_keys(capture, place)

        def named(end: End) -> End:
            first = int(np.argmax(place == end.values[""]))
            return replace(
                end, values={k: find_key(capture, k).values[first].as_py() for k in keys}
            )

        return replace(effect, keys=keys, low=named(effect.low), high=named(effect.high))


def _residuals(tally: Tally, places: Places, terms: list[Term]) -> Tally:
    """Take off what the settings do to the mean, so that it cannot pass for a wider spread."""
    levels = [term.level for term in terms if term.within and term.x is None]
    if not levels:
        return tally
    cell = group_numbers([places.area, *levels])
    return tally.less(tally.merged(cell, count_of(cell)).mean[cell])


def _naming_keys(capture: Capture, place: Integers) -> tuple[str, ...]:
    """Return the few keys that it takes to tell the places apart."""
    keys, numbers = [], np.zeros(len(place), np.int64)
    for name in ("responder", "position_m", DISTANCE, "file", "capture"):
        if has_key(capture, name) and count_of(numbers) < count_of(place):
            finer = group_numbers([numbers, find_key(capture, name).values])
            keys += [name] * (count_of(finer) > count_of(numbers))
            numbers = finer
    return tuple(keys)


def _share(tally: Tally, level: Integers) -> tuple[float, float]:
    """The share of the variance that the levels account for beyond chance, and its p-value."""
    groups, whole = tally.merged(level, count_of(level)), tally.whole()
    levels, total = np.count_nonzero(groups.count), float(whole.squares[0])
    freedom, within = float(whole.count[0]) - levels, float(groups.squares.sum())
    if levels < 2 or freedom < 1 or total < 1e-12:
        return 0.0, 1.0
    ratio = max(total - within, 0) / (levels - 1) / max(within / freedom, 1e-300)
    share = 1 - (within / freedom) / (total / (freedom + levels - 1))
    return max(share, 0.0), float(fdtrc(levels - 1, freedom, ratio))


def _went_along(term: Term) -> bool:
    return term.x is not None or term.keys == (TIME,)


def _size(response: Response, effect: Effect) -> float:
    if response.of == "spread":
        return effect.high.figure / max(effect.low.figure, 1e-3)
    return effect.share if response.of == "mean" else effect.high.figure - effect.low.figure


def _matters(response: Response, effect: Effect) -> bool:
    least = {"mean": _LEAST_SHARE, "spread": _LEAST_SPREAD_RATIO, "failures": _LEAST_FAILURE_GAP}
    return _size(response, effect) >= least[response.of]


def _agrees(response: Response, term: Term, effects: Floats) -> bool:
    """Whether the plain figures of the term's groups go the way that the test found."""
    figures = response.by(term.level, len(term.values) + 1)[0][: len(term.values)]
    if term.x is not None:
        return bool((figures[1] - figures[0]) * effects[0] > 0)
    known = np.isfinite(figures)
    return bool((figures[known] - figures[known].mean()) @ effects[known] > 0)


def _go_together(a: Term, b: Term, area: Integers) -> bool:
    both = np.array(
        [group_means(one.x, area, count_of(area)) for one in (a, b) if one.x is not None]
    )
    both = both[:, np.isfinite(both).all(axis=0)]
    return bool(both.size and both.std(axis=1).all() and abs(np.corrcoef(both)[0, 1]) > 0.5)
