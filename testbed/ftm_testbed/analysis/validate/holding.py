"""Divide a capture into what is fitted and what is held out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ftm_drivers.errors import InputError
from ftm_drivers.settings import nearest
from ftm_sim.arrays import Integers, Mask
from ftm_sim.randomness import stream
from ftm_testbed.analysis.compare.design.pool import FEWEST_PLACES, pool_of, ranks_in
from ftm_testbed.analysis.compare.verdict import plural
from ftm_testbed.analysis.statistics.leakage import find_leaks
from ftm_testbed.analysis.statistics.observations import observe
from ftm_testbed.capture.columns import group_numbers, is_empty
from ftm_testbed.capture.reader import Capture, has_purpose
from ftm_testbed.capture.statuses import only_sessions

HOLD_OUTS = ("sessions", "places", "files")
_MOST_FOLDS = 6
_FEWEST_OF_A_LINK = 4


@dataclass(frozen=True, kw_only=True)
class Folds:
    """Each of `held` marks the sessions that one round holds out."""

    held: list[Mask]
    words: str
    #: A round holds out so few places that their luck cannot be told from a model's fault.
    few_places: bool = False

    def parts(self, capture: Capture) -> Iterator[tuple[Capture, Capture]]:
        """Yield each round's sessions to fit, and those held out."""
        return ((only_sessions(capture, ~one), only_sessions(capture, one)) for one in self.held)


def checked_hold_out(hold_out: str | None, capture: Capture) -> str:
    if hold_out is None:
        return "files" if len(capture.sessions["capture"].unique()) > 1 else "sessions"
    if hold_out not in HOLD_OUTS:
        raise InputError(f"--hold-out {hold_out}: {nearest(hold_out, HOLD_OUTS)}")
    return hold_out


def judged_part(capture: Capture, most_frames: int, seed: int) -> tuple[Capture, str]:
    """Return the sessions that a fit would use, or a sample of them and a sentence on that."""
    chosen = has_purpose(capture, "sweep")
    if not is_empty(capture.sessions["attenuation_db"]):
        chosen = chosen & ~find_leaks(capture, observe(capture))[1]
    wanted = int(most_frames * len(chosen) / max(len(capture.frames), 1))
    wanted = max(wanted, 10 * _FEWEST_OF_A_LINK)
    if (total := int(chosen.sum())) <= wanted:
        return (capture if chosen.all() else only_sessions(capture, chosen)), ""
    link, rng = group_numbers([_links(capture)[0][chosen]]), stream(seed, "sample")
    sizes = np.bincount(link)
    # Each link gives its share. Where shares are too thin, fewer links do.
    quotas = np.minimum(np.maximum(sizes * wanted // total, _FEWEST_OF_A_LINK), sizes)
    order = rng.permutation(len(sizes))
    quotas[order[quotas[order].cumsum() > 1.1 * wanted]] = 0
    mixed = rng.permutation(total)
    taken = np.flatnonzero(chosen)[mixed[ranks_in(link[mixed]) < quotas[link[mixed]]]]
    chosen = np.bincount(taken, minlength=len(chosen)) > 0
    words = f"This is a sample of {chosen.sum():,} of the {total:,} sessions."
    return only_sessions(capture, chosen), words


def folds_of(capture: Capture, hold_out: str, deals: int, seed: int) -> Folds:
    """Each of the `deals` divides the capture in two, and holds out each part in turn."""
    rng = stream(seed, "hold out")
    if hold_out == "sessions":
        link, walks = _links(capture)
        odd = ranks_in(link) % 2
        firsts = [odd == rng.permutation(link.max(initial=0) + 2)[link] % 2 for _ in range(deals)]
        what = "Alternate ranges to each responder" if walks else "Alternate sessions of each link"
        words = f"{what} were held out, so the models had seen the same places and settings."
        return Folds(held=_both_ways(firsts), words=words)
    runs = group_numbers([capture.sessions["capture"]])
    if hold_out == "files" and runs.any():
        count = int(runs.max()) + 1
        fold = rng.permutation(count)[runs] % _MOST_FOLDS if count > _MOST_FOLDS else runs
        what = "Each" if count <= _MOST_FOLDS else "A sixth"
        words = f"{what} of the {count} captures was held out in turn, and the others fitted."
        return Folds(held=[fold == n for n in range(min(count, _MOST_FOLDS))], words=words)
    unit, name = _places(capture) if hold_out == "places" else _files(capture)
    if (count := int(unit.max()) + 1) < 2:
        other = "name several captures, or " * (hold_out == "files")
        raise InputError(
            f"{capture.name} has only one {name}, so none can be held out; {other}use "
            "--hold-out sessions"
        )
    return Folds(
        held=_both_ways([rng.permutation(count)[unit] % 2 == 0 for _ in range(deals)]),
        words=f"Half of the {count:,} {plural(name)} were held out whole, chosen at random.",
        few_places=count < 2 * FEWEST_PLACES and capture.over != "cable",
    )


def _both_ways(firsts: list[Mask]) -> list[Mask]:
    return [half for first in firsts for half in (first, ~first)]


def _links(capture: Capture) -> tuple[Integers, bool]:
    """Number the links. On a walk, which visits no point twice, each responder is one."""
    ends = [capture.sessions[name] for name in ("capture", "initiator", "responder")]
    link = group_numbers([*ends, capture.sessions["point"]])
    walks = len(link) < 1.5 * (link.max(initial=0) + 1)
    return group_numbers(ends) if walks else link, bool(walks)


def _files(capture: Capture) -> tuple[Integers, str]:
    return group_numbers([capture.sessions["label"]]), "file"


def _places(capture: Capture) -> tuple[Integers, str]:
    """A walk is cut into regions, because its next step is hardly another place."""
    seen, sessions = observe(capture), capture.sessions
    pool = pool_of((capture, capture), (seen, seen))
    walk = next((one for one in pool.factors if one.fleeting), None)
    if walk is not None and pool.taken[0].all() and _links(capture)[1]:
        return group_numbers([walk.units[: len(sessions)]]), walk.unit
    for column in ("position_m", "true_distance_m"):
        if (unit := group_numbers([sessions[column]])).any():
            return unit, "place"
    return _files(capture)[0], "place"
