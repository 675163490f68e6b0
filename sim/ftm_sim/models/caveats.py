"""What a run cannot honour of its model, and where it goes beyond what was measured."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ftm_sim.models.error_model import PathLoss
from ftm_sim.models.links import Links
from ftm_sim.models.sampler import FAILURES, LOST_FRAMES, RSSI_SCATTER, STRUCTURE, Sampler

ECHO_CAVEAT = (
    "the model was fitted on a cable with an echo, whose bias is in all its errors; for any other "
    "path, use a model from a plain cable"
)
_CLOSE_DB = 3.0
_FARTHER = 1.4
_MOST_NAMED = 6


def caveats(sampler: Sampler, links: Links) -> list[str]:
    """Return the notes of a run over these links. A power of NaN is unknown."""
    by_reason = defaultdict(list)
    for part, reason in _unused(sampler, links):
        by_reason[reason].append(part)
    return [
        *_of_the_room(sampler, links),
        *[ECHO_CAVEAT] * sampler.model.holds_echo,
        *range_caveats(sampler, links),
        *(f"the run leaves out the model's {_listed(p)}, as {why}" for why, p in by_reason.items()),
        *_of_the_names(sampler, links),
    ]


def _listed(words: Sequence[str]) -> str:
    if len(words) > _MOST_NAMED:
        words = [*words[: _MOST_NAMED - 1], f"{len(words) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _unused(sampler: Sampler, links: Links) -> Iterator[tuple[str, str]]:
    """Yield each part that the model has and the run leaves out, with the reason."""
    model, structure, room = sampler.model, sampler.structure, sampler.room
    has = {
        FAILURES: any(level.failure_rate for level in model.levels),
        LOST_FRAMES: any(level.frame_loss_rate for level in model.levels),
        RSSI_SCATTER: "rssi_std_db" in model.model_fields_set and model.rssi_std_db > 0,
        STRUCTURE: bool(structure or model.recorded),
    }
    yield from ((part, reason) for part, reason in sampler.without.items() if has[part])
    no_scatter = sampler.without.get(RSSI_SCATTER) if links.heard is None else None
    if (
        structure
        and structure.noise.follows_rssi
        and no_scatter
        and STRUCTURE not in sampler.without
    ):
        yield "coupling with RSSI", no_scatter
    mapped = room.bias_map and "the map takes the room's place"
    no_field = mapped or (links.over == "cable" and "the path is a cable")
    if model.multipath and (no_field or room.position):
        yield "multipath", no_field or "its position bias comes first"
    if structure and structure.position and (no_field or not room.position):
        yield "position bias", no_field or "it was measured over a cable"
    if structure and structure.places and not room.knows_any(links):
        reason = mapped or sampler.without.get(STRUCTURE)
        yield "measured places", reason or f"no link over the {links.over} is at one of them"


def _of_the_room(sampler: Sampler, links: Links) -> Iterator[str]:
    model, room = sampler.model, sampler.room
    lack = "the model has no multipath"
    if model.over == "air":
        lack = "the model's errors hold the bias of the one place where it was fitted, and no room"
    if room.bias_map is not None:
        extent = room.bias_map.extent()
        yield f"the map covers {extent}, by the initiator's place; beyond that there is no bias"
    elif links.over == "air" and room.borrows:
        yield f"{lack}, so S2 to S4 add the paper's long hallway"
    elif links.over == "air" and not room.field and not model.holds_multipath:
        yield f"{lack}, so no link over the air gets a bias of its own"
    # The position bias is the only part that takes the multipath out of the other errors.
    if model.holds_multipath and (STRUCTURE in sampler.without or not room.position):
        if room.bias_map or (room.field and links.over == "air"):
            outcome = "the bias of a place counts it twice"
        elif links.over == "air":
            outcome = "no bias of a place is added" + ", and S2 equals S1" * room.may_borrow
        else:
            outcome = "this cable gets it too"
        yield f"the model's errors hold any multipath of the places of its fit, so {outcome}"


def range_caveats(sampler: Sampler, links: Links) -> Iterator[str]:
    """Say where these links go beyond what the model measured."""
    model, powers = sampler.model, links.power_dbm[np.isfinite(links.power_dbm)]
    known = [one.rssi_dbm for one in sampler.table if one.error and one.rssi_dbm is not None]
    if not known:
        yield "the model has no RSSI, so its errors and failures do not depend on power"
    # A published model of one level is meant to serve at every power.
    elif powers.size and (len(known) > 1 or model.fitted_on):
        ends = [f"up to {powers.max():.0f}"] * bool(powers.max() > max(known) + _CLOSE_DB)
        ends += [f"down to {powers.min():.0f}"] * bool(powers.min() < min(known) - _CLOSE_DB)
        if ends:
            span = " to ".join(dict.fromkeys(f"{dbm:.0f}" for dbm in (max(known), min(known))))
            yield (
                f"the model's errors cover {span} dBm; beyond that, "
                f"{_listed(ends)} dBm, they are only held at the nearest level"
            )
    if (law := sampler.room.path_loss) and links.over == "air":
        yield from _of_the_distances(law, links)
    if model.reference != "truth":
        yield "the model was fitted without a true distance, so it lacks the radio's offset"


def _of_the_distances(law: PathLoss, links: Links) -> Iterator[str]:
    if links.heard is None:
        yield (
            "over the air the model's errors follow distance and each place's fade, as in its own "
            "run; the link budget changes only RSSI, failures and lost frames"
        )
    stated_m = [one.distance_m for one in links.set_ups if one.distance_m is not None]
    if law.range_m and max(stated_m, default=0) > _FARTHER * law.range_m[1]:
        yield (
            f"the model was measured out to {law.range_m[1]:.3g} m; this run goes out to "
            f"{max(stated_m):.3g} m, where real errors may be larger"
        )


def _of_the_names(sampler: Sampler, links: Links) -> Iterator[str]:
    used = [links.set_ups[number] for number in np.unique(links.set_up)]
    for kind, known in sampler.names.items():
        named = {str(getattr(one, kind) or f"an unnamed {kind}") for one in used}
        if unknown := named - set(known):
            yield (
                f"the model has offsets by {kind} for {_listed(sorted(known, key=_by_number))}, so "
                f"their average is used for {_listed(sorted(unknown, key=_by_number))}"
            )
    origin = sampler.model.fitted_on
    # A version 1 model does not say how many it had, so go by the run's.
    several = origin and (origin.responders or len({one.responder for one in used})) > 1
    if several and not sampler.structure and "responder" not in sampler.names:
        yield (
            "the model does not tell responders apart, so each gets the errors of them all; "
            "a new structured fit keeps their offsets"
        )


def _by_number(name: str) -> tuple[int, str]:
    return len(name) * name.isdigit(), name
