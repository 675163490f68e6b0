"""How good a radio is and what its error depends on, in sentences."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from ftm_testbed.analysis.summary.dependence import Dependence, Effect, End
from ftm_testbed.analysis.summary.places import FEWEST_AREAS, count_of
from ftm_testbed.analysis.summary.profile import Profile
from ftm_testbed.analysis.summary.terms import POWER, SETS_POWER, TIME
from ftm_testbed.phrases import count, tally
from ftm_testbed.reports.captures import names
from ftm_testbed.reports.captures.views import conclusion

_FEWEST_FOR_SHARES = 10
_MOST_NAMED = 5


def headline(profile: Profile) -> str:
    found = profile.summary
    if found.range_m is None:
        if found.sessions and found.failed_sessions == found.sessions:
            return f"No range was measured: every session failed ({tally(found.failures)})."
        return "The capture holds no range, so it cannot say how good the radio is."
    if found.error_m is None:
        return "The true distance is unknown, so the capture cannot say how accurate the radio is."
    if (errors := int(profile.totals.error_m.count.sum())) < _FEWEST_FOR_SHARES:
        return (
            f"With {count(errors, 'range')} there is too little to judge the radio; the mean "
            f"error is {found.error_m.mean:+z.2f} m."
        )
    return conclusion(found) or ""


def answer(profile: Profile) -> list[str]:
    """Return the paragraphs that follow the headline."""
    found = profile.dependence
    paragraphs = [
        chain(_size(profile), _failures(profile, found)),
        chain(_causes(profile, found), _doubts(profile, found)) if profile.summary.range_m else (),
        _scatter(profile, found),
        _scope(profile),
    ]
    return [text for sentences in paragraphs if (text := " ".join(sentences))]


def headline_of_several(sides: Mapping[str, Profile]) -> str:
    medians_m = {
        name: median_m
        for name, profile in sides.items()
        if (median_m := profile.summary.median_absolute_error_m) is not None
    }
    if len(medians_m) < 2:
        return "Fewer than two of the captures have errors, so their accuracy cannot be compared."
    order = sorted(medians_m, key=medians_m.__getitem__)
    best, worst = (f"{medians_m[name]:.2f} m" for name in (order[0], order[-1]))
    if best == worst:
        return f"In each capture with errors, half of the ranges are within {best} of the truth."
    return (
        f"Half of the ranges are within {best} of the truth in {order[0]}, and within {worst} in "
        f"{order[-1]}."
    )


def answer_for_several(sides: Mapping[str, Profile]) -> list[str]:
    sentences = [
        "Captures can differ in their places, power and settings as well as in their radios. This "
        "report sets them side by side, and does not test whether they differ; a comparison does."
    ]
    lacking = [name for name, profile in sides.items() if not profile.totals.has_truth]
    if 0 < len(lacking) < len(sides):
        sentences.append(f"The charts of errors leave out what has none: {', '.join(lacking)}.")
    return sentences


def _size(profile: Profile) -> Iterator[str]:
    found = profile.summary
    if (moments := found.error_m or found.range_m) is None:
        return
    spread = "" if moments.std is None else f", and the standard deviation is {moments.std:.2f} m"
    if found.error_m is None:
        yield f"The mean range is {moments.mean:.2f} m{spread}."
        return
    interval = ""
    if ends := profile.interval_m:
        interval = f" (95 % interval {ends[0]:+z.2f} to {ends[1]:+z.2f} m)"
    yield f"The mean error, measured less true, is {moments.mean:+z.2f} m{interval}{spread}."
    if lacking := int(profile.totals.range_m.count.sum() - profile.totals.error_m.count.sum()):
        yield f"That leaves out {count(lacking, 'range')} with no true distance."


def _causes(profile: Profile, found: Dependence) -> Iterator[str]:
    what = "error" if profile.totals.has_truth else "range"
    effects = sorted(filter(None, [found.place, *found.means]), key=lambda one: -one.share)
    for number, effect in enumerate(effects):
        subject = "the place" if effect is found.place else _listed(effect.keys)
        if len(effect.keys) > 1 and effect is not found.place:
            subject += " together"
        verb = "goes" if effect.low.above is not None else "changes"
        opening = f"It also {verb} with" if number else f"The mean {what} {verb} most with"
        if len(effects) == 1:
            opening = f"The mean {what} {verb} with"
        elif number and effects[0] is found.place and not effect.within:
            opening = f"Part of that {'also ' * (number > 1)}goes with"
        if effect.masked:
            yield f"{opening} {subject}, though other effects hide that in the plain means."
            continue
        share = f"{effect.share * 100:.0f} % of the variance" if effect.share < 0.995 else ""
        share = share or "nearly all of the variance"
        ends = _ends(effect, "{:+z.2f} m" if profile.totals.has_truth else "{:.2f} m")
        yield f"{opening} {subject} ({share}): {ends}."
        if effect.unrepeated:
            yield "Each setting was measured in one go, so drift could pass for its effect."


def _ends(effect: Effect, spec: str, scale: float = 1.0) -> str:
    low, high = (spec.format(end.figure * scale) for end in (effect.low, effect.high))
    if effect.keys in ((TIME,), ()):
        parts = "sixths of the capture's time" if effect.keys else "areas"
        return f"from {low} to {high} between {parts}"
    if effect.low.above is not None:
        return f"{low} {_side(effect.low)}, and {high} {_side(effect.high)}"
    return f"from {low} ({_group(effect.low)}) to {high} ({_group(effect.high)})"


def _side(end: End) -> str:
    ((key, value),) = end.values.items()
    amount = f"{names.cell(value)} {names.unit(key)}"
    if key == POWER:
        return f"above {amount}" if end.above else f"at {amount} and below"
    return f"beyond {amount}" if end.above else f"up to {amount}"


def _group(end: End) -> str:
    parts = [names.phrase(key, value) for key, value in end.values.items()]
    if end.rssi_dbm is not None and set(end.values) & set(SETS_POWER):
        parts.append(f"RSSI {end.rssi_dbm:.0f} dBm")
    return ", ".join(parts)


def _doubts(profile: Profile, found: Dependence) -> Iterator[str]:
    if leaks := profile.summary.leaks:
        yield (
            "Power leaks round the attenuator, so the errors at "
            f"{min(leak.spoiled_from_db for leak in leaks):.0f} dB or more may be the rig's and "
            "not the radio's. They are included in all figures here."
        )
    for key, rival in found.entangled[:2]:
        pair = _listed([*rival, key])
        yield f"{_opened(pair)} change together here, so their effects cannot be told apart."
    in_one_go = any(effect.unrepeated for effect in found.means)
    for key, rival in [one for one in found.explained if one[0] != TIME or not in_one_go][:2]:
        yield (
            f"{_opened(_listed([key]))} changes along with {_listed(rival)}, and adds no clear "
            "effect beyond that."
        )
    if found.untold and count_of(profile.places.place) > 1:
        yield (
            f"There are too few places to tell an effect of {_listed(found.untold, 'or')} from "
            "that of the surroundings."
        )
    elif found.untold:
        yield f"There are too few sessions to judge the effect of {_listed(found.untold, 'or')}."
    if found.unclear:
        further = "further " * bool(found.means)
        yield f"The mean shows no clear {further}effect of {_listed(found.unclear, 'or')}."


def _scatter(profile: Profile, found: Dependence) -> Iterator[str]:
    if (spread := found.spread) and not spread.masked:
        ends = _ends(spread, "{:.2f} m")
        yield f"The standard deviation changes with {_listed(spread.keys)}: {ends}."
    if not (curve := profile.averaging):
        return
    first, last = curve[0], curve[-1]
    rows = "rows" if profile.places.single_rows else "frames"
    typical_m, wide_m = profile.scatters_m
    within = "At a typical place" if profile.places.single_rows else "In a typical session"
    some = f", and in one in twenty by {wide_m:.2f} m or more" * (wide_m > 3 * typical_m)
    yield f"{within} the {rows} scatter by {typical_m:.2f} m{some}."
    if profile.totals.has_truth and first.rms_m:
        change = f"{first.rms_m:.2f} m before, and {last.rms_m:.2f} m after"
        if last.rms_m > 0.8 * first.rms_m:
            yield (
                f"Averaging {last.frames} {rows} gains little, because the error is mostly bias: "
                f"the RMS error is {change}."
            )
        else:
            yield f"Averaging {last.frames} {rows} helps: the RMS error is {change}."


def _failures(profile: Profile, found: Dependence) -> Iterator[str]:
    failed, sessions = profile.summary.failed_sessions, profile.summary.sessions
    if not 0 < failed < sessions:
        return
    yield f"Of {sessions:,} sessions, {failed:,} failed ({100 * failed / sessions:.3g} %)."
    if (effect := found.failures) and not effect.masked:
        yield f"That share changes with {_listed(effect.keys)}: {_ends(effect, '{:.0f} %', 100)}."


def _scope(profile: Profile) -> Iterator[str]:
    capture = profile.capture
    if capture.source in ("emulated", "simulated"):
        yield f"These data are {capture.source}: they describe a model, and no real radio."
    if profile.summary.error_m is None:
        return
    measured = profile.totals.error_m.count > 0
    places, areas = (len(set(one[measured])) for one in (profile.places.place, profile.places.area))
    if capture.over == "cable":
        yield "The path was a cable, so the multipath of a room is not in these figures."
    elif places == 1 or profile.spots == 1:
        where = "place" if places == 1 else "distance"
        yield f"All of this is from one {where}; elsewhere the error can be quite different."
    elif areas < FEWEST_AREAS:
        few = count(areas, "area" if areas < places else "place")
        yield f"All of this is from {few}, which is too few to say what to expect elsewhere."
    else:
        alike, units = "Sessions at one place", f"{areas:,} places"
        if areas < places:
            alike, units = "Ranges taken close together", f"{areas:,} areas"
        if len(capture.sessions["responder"].unique()) > 1:
            units = (
                f"{areas:,} pairs of {'an area' if areas < places else 'a place'} and a responder"
            )
        yield (
            f"{alike} are not independent, so the interval and the tests rest on {units}. "
            "They hold for this site and these radios."
        )


def _listed(keys: Sequence[str], joint: str = "and") -> str:
    nouns = [names.in_a_sentence(key) for key in keys[:_MOST_NAMED]]
    if len(keys) > _MOST_NAMED:
        nouns.append(f"{len(keys) - _MOST_NAMED:,} more")
    return f" {joint} ".join(filter(None, [", ".join(nouns[:-1]), nouns[-1]]))


def _opened(text: str) -> str:
    return text[0].upper() + text[1:]
