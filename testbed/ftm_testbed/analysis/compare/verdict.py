"""Put a comparison in words: how far apart, whether it matters, what differs and what to try."""

from dataclasses import replace

import numpy as np

from ftm_testbed.analysis.compare.design.chance import FEWEST_UNITS
from ftm_testbed.analysis.compare.design.pairing import Pairing, partnered
from ftm_testbed.analysis.compare.result import Comparison, Design, Row, Sessions
from ftm_testbed.analysis.compare.sessions.classifier import Classifier, Clue
from ftm_testbed.analysis.compare.sessions.traits import TRAITS, Family
from ftm_testbed.phrases import count

_MOST_NAMED = 5
_UNITS = {
    "place": "places",
    "region": "regions of the area",
    "stretch": "stretches of the walk",
    "number of bursts": "numbers of bursts",
}
_REFIT = "`testbed validate` shows which kind of model comes closest"
_ADVICE: dict[Family, str] = {
    "level": "Fit the model to a capture of these radios at places like these",
    "power": "Fit the model to a capture that covers the same received powers",
    "size": "Fit the model to more sessions of these radios",
    "shape": "If the shape of a session's noise matters to you, try `testbed fit --kind recorded`",
    "order": "If you average frames, try `testbed fit --kind structured` or `--kind recorded`",
    "coupling": "Fit the model to a capture that has each frame's RSSI",
}
_FAMILIES: dict[str, Family] = {
    "bias": "level",
    "spread": "level",
    "failure rate": "power",
    "spread within sessions": "size",
    "correlation": "order",
    "shape": "shape",
}


def plural(unit: str) -> str:
    return _UNITS.get(unit, f"{unit}s")


def design_of(pairing: Pairing) -> Design:
    pool = pairing.pool
    layout = pairing.strata(np.arange(len(pool.is_b)))
    kept, sides = partnered(layout.stratum, pool.is_b), (~pool.is_b, pool.is_b)
    units = next(iter(pairing.whole), None)
    number = np.arange(len(kept)) if units is None else units.units
    of_a, of_b = (np.flatnonzero(np.bincount(number[side & kept])) for side in sides)
    unpaired = int((~kept[sides[0]]).sum()), int((~kept[sides[1]]).sum())
    names, unit = [one.name for one in pairing.shared], units.unit if units else "session"
    listed = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    words = [f"Sessions are paired by {listed}."] * bool(names)
    if pairing.whole and pairing.whole[0].name not in names:
        words.append(f"The captures do not share their {plural(pairing.whole[0].name)}.")
    if units and np.array_equal(of_a, of_b):
        words.append(f"The evidence is {len(of_a):,} whole {plural(unit)}.")
    else:
        kind = f"whole {plural(unit)}" if units else "sessions"
        words.append(f"The evidence is {kind}: {len(of_a):,} of A and {len(of_b):,} of B.")
    if any(unpaired) and kept.any():
        words.append(
            f"{count(unpaired[0], 'session')} of A and {unpaired[1]:,} of B have no partner, and "
            "are not judged."
        )
    return Design(
        paired_by=names,
        unit=unit,
        units=(len(of_a), len(of_b)),
        unpaired_sessions=unpaired,
        description=" ".join(words),
    )


def with_words(found: Comparison, noticed_m: float | None) -> Comparison:
    """`noticed_m` is the overall difference in bias that would just have been noticed."""
    lines = [_size(found), _differences(found, noticed_m), _advice(found)]
    return replace(found, headline=_headline(found), summary="\n".join(filter(None, lines)))


def _headline(found: Comparison) -> str:
    if (apart := found.overall.apart_m) is None:
        return "Undecided: there is too little to judge"
    tolerance = f"the tolerance of {found.tolerance_m:g} m"
    failures = ", but the failure rates differ" * ("failure rate" in found.overall.differences)
    return {
        "within": f"Within {tolerance}: {apart.value:.2f} m apart{failures}",
        "beyond": f"Beyond {tolerance}: {apart.value:.2f} m apart",
        "undecided": f"Undecided at {tolerance}: {apart.value:.2f} m apart",
    }[found.agreement]


def _size(found: Comparison) -> str:
    row, what = found.overall, f"Their {found.quantity}s are"
    if row.apart_m is None or row.noise_floor is None:
        raw = row.distances and f"{what} {row.distances.wasserstein_m:.2f} m apart (Wasserstein)"
        if row._lacks == "session":
            need = f"each capture needs {FEWEST_UNITS} sessions with frames"
        else:
            need = (
                f"each {row._lacks} has a bias of its own, and the captures have different ones. "
                f"Each needs {FEWEST_UNITS} or more"
            )
        return f"{raw}, but that may be chance: {need}." if raw else f"{need.capitalize()}."
    words = [
        f"{what} {row.apart_m.value:.2f} m apart (Wasserstein), and allowing for chance between "
        f"{row.apart_m.low:.2f} and {row.apart_m.high:.2f} m. Two recordings like A would be about "
        f"{max(row.noise_floor.wasserstein_m, 0.01):.2f} m apart."
    ]
    shift_m = row.bias_difference_m.value if row.bias_difference_m else 0.0
    if (
        found.agreement == "beyond"
        and "bias" not in row.differences
        and abs(shift_m) > 0.5 * row.apart_m.value
    ):
        words.append(f"Most of that is in the mean: {_reads(shift_m)}.")
    if any(unpaired := found.design.unpaired_sessions):
        share = sum(unpaired) / (row.a.sessions + row.b.sessions)
        words += [f"This leaves out the {share:.0%} of sessions with no partner."] * (share >= 0.05)
    if (beyond := _parts_beyond(found)) and found.agreement != "beyond":
        words.append(f"Taken apart, they are beyond the tolerance at {_named(beyond)}.")
    return " ".join(words)


def _parts_beyond(found: Comparison) -> list[Row]:
    return [one for one in found.groups or found.levels if one.agreement == "beyond"]


def _differs_by_place(found: Comparison) -> bool:
    """Whether places lie apart that are each only one piece of evidence, and so get no test."""
    return any(row._lacks in ("place", "region") for row in _parts_beyond(found))


def _reads(shift_m: float) -> str:
    return f"B reads {abs(shift_m):.2f} m {'longer' if shift_m > 0 else 'shorter'}"


def _named(rows: list[Row]) -> str:
    """Name the rows that are furthest apart."""
    ranked = sorted(rows, key=lambda row: -(row.apart_m.value if row.apart_m else 0))
    parts: dict[str, list[str]] = {}
    for row in (row for row in rows if any(row is one for one in ranked[:_MOST_NAMED])):
        parts.setdefault(", ".join(row.keys), []).append(row.label)
    named = "; ".join(f"{keys} {', '.join(labels)}".strip() for keys, labels in parts.items())
    return named + (f" and {len(rows) - _MOST_NAMED} more" if rows[_MOST_NAMED:] else "")


def _differences(found: Comparison, noticed_m: float | None) -> str:
    overall, classifier = found.overall, found.sessions.classifier
    if found.verdict == "inconclusive":
        return ""
    if found.verdict == "indistinguishable" and found.agreement == "beyond":
        return "No single test, of bias, spread, shape or sessions, is sure of what differs."
    if found.verdict == "indistinguishable" and _differs_by_place(found):
        return (
            "So B does not repeat A place by place. Only with all places taken together does no "
            "difference stand out, because the bias of each place then counts as chance. An "
            f"overall shift of less than {noticed_m:.2f} m could have gone unnoticed."
        )
    if found.verdict == "indistinguishable":
        return (
            "The captures cannot be told apart: no difference in bias, spread, shape, sessions or "
            f"failure rate stands out from chance. An overall shift of less than {noticed_m:.2f} m "
            "could have gone unnoticed."
        )
    phrases = _describe(overall, found.sessions)
    words = ["The captures can be told apart.", *[f"Overall, {phrases}."] * bool(phrases)]
    parts = found.levels + found.groups
    differing = [row for row in parts if row.differences]
    if differing and (len(parts) > 1 or not phrases):
        worst = max(differing, key=lambda row: row.apart_m.value if row.apart_m else 0)
        others = f" ({len(differing) - 1} more rows differ)" if len(differing) > 2 else ""
        words.append(f"At {_named([worst])}, {_describe(worst, found.sessions)}{others}.")
    if classifier and classifier.auc.low > 0.5:
        words.append(_giveaway(classifier))
    return " ".join(words)


def _telling(classifier: Classifier) -> Clue:
    """A trait's trend with RSSI is not to blame where the trait itself keeps the sides apart."""
    first = classifier.clues[0]
    plain = (one for one in classifier.clues if first.trait.startswith(f"{one.trait} above"))
    return next((one for one in plain if one.a[0] > one.b[2] or one.b[0] > one.a[2]), first)


def _giveaway(classifier: Classifier) -> str:
    what = f"runs of {classifier.joined} rows" if classifier.joined else "sessions"
    return (
        f"A classifier tells their {what} apart with an AUC of {classifier.auc.value:.2f}, where "
        f"0.5 is chance. What gives B away most is the {_in_words(_telling(classifier))}."
    )


def _in_words(clue: Clue) -> str:
    unit = f" {clue.unit}".rstrip()
    a, b = (f"{low:z.2f} to {high:z.2f}{unit}" for low, _, high in (clue.a, clue.b))
    return f"{clue.trait}: typically {b}, against A's {a}"


def _describe(row: Row, sessions: Sessions) -> str:
    a, b, phrases = row.a, row.b, []
    if "bias" in row.differences and row.bias_difference_m is not None:
        phrases.append(_reads(row.bias_difference_m.value))
    if "spread" in row.differences:
        phrases.append(f"B scatters by {b.std_m:.2f} m against A's {a.std_m:.2f} m")
    if "shape" in row.differences:
        phrases.append("the distributions have different shapes")
    if "failure rate" in row.differences:
        phrases.append(
            f"{b.failure_rate:.0%} of B's sessions fail against {a.failure_rate:.0%} of A's"
        )
    one, other = sessions.a, sessions.b
    if "spread within sessions" in row.differences and one and other:
        phrases.append(
            f"a typical session scatters by {other.within_std_m:.2f} m in B against "
            f"{one.within_std_m:.2f} m in A"
        )
    lags = [side.autocorrelation[0] for side in (one, other) if side and side.autocorrelation]
    if "correlation" in row.differences and len(lags) == 2:
        phrases.append(
            f"neighbouring frames correlate by {lags[1]:z.2f} in B against {lags[0]:z.2f} in A"
        )
    return ", and ".join(phrases)


def _advice(found: Comparison) -> str:
    row, apart, simulated = found.overall, found.overall.apart_m, found.b_source == "simulated"
    if apart is None:
        if row._lacks == "session":
            return "Record more sessions, or look at why they failed."
        return "Measure both at the same places, or simulate A's own with `testbed replay`."
    if found.agreement == "undecided":
        more = f"Record more {plural(_scarce(found))}"
        if apart.value > found.tolerance_m:
            return f"{more} to decide; they are more likely beyond the tolerance than within it."
        least_m = np.ceil(apart.high * 100) / 100
        return f"{more} to decide. As it is, they would agree with --tolerance {least_m:g}."
    if found.verdict != "different" and found.agreement == "within":
        return ""
    if not simulated:
        beyond = found.agreement == "beyond"
        return "Check that the radios, their calibration and the set-up were the same." * beyond
    family = "level" if found.agreement == "beyond" else _family(found)
    if found.in_sample and family in ("level", "power"):
        return f"The model was fitted to this capture already, so try another kind; {_REFIT}."
    return f"{_ADVICE[family]}; {_REFIT}."


def _scarce(found: Comparison) -> str:
    design = found.design
    if "place" in design.paired_by and not _differs_by_place(found):
        return "session"
    return design.unit.replace("region", "place")


def _family(found: Comparison) -> Family:
    classifier = found.sessions.classifier
    if classifier and classifier.auc.low > 0.5:
        return TRAITS[_telling(classifier).trait][1]
    return _FAMILIES.get(next(iter(found.overall.differences), ""), "power")
