"""What a link's two places give it: a bias, a depth of fade, and a width of noise."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ftm_sim.arrays import Floats, Integers
from ftm_sim.channel.field import NODE_SCORES, BiasMap, pair_scores, published_field
from ftm_sim.models.error_model import ErrorModel, Multipath, PathLoss, Place, Structure
from ftm_sim.models.links import Links, SetUp
from ftm_sim.models.quantiles import Z_GRID, on_grid

#: A measured place that is heard this much stronger or weaker has another channel than it had.
SAME_CHANNEL_DB = 8.0
# The spacing of a room's fades and widths, where the model has no field that says.
_SPACING_M = 0.25
# Each of these turns a room's seed into that of another, independent field.
_FADES, _WIDTHS, _RUNS = 0x1F3A_5C7E_9B2D_4F61, 0x2B4D_6F81_A3C5_E709, 0x3C5E_7092_B4D6_F813
# A run's bias is the same for all of its links, so its field is always read at this one.
_ANY_LINK_M = (0.0, 0.0), (10.0, 20.0)
# A place that was not measured fades by at most this many standard deviations.
_DEEPEST_SCORE = 2.5


class Met(NamedTuple):
    """By link, what the structure needs to know of its place.

    `shift_db` takes its power to the one at which the curves are read. `bias_ps` is the part of
    its bias that the structure holds, and `log_width` widens its noise.
    """

    shift_db: Floats | float = 0.0
    bias_ps: Floats | float = 0.0
    log_width: Floats | float = 0.0


class Room:
    """A `bias_map` comes first, then a measured place, the model's own field, and a `borrowed` one.

    Only what was fitted with the structure's `bias_scale` is scaled by it.
    """

    def __init__(
        self,
        model: ErrorModel,
        structure: Structure | None,
        bias_map: BiasMap | None,
        borrowed: Multipath | None,
        as_published: bool,
    ) -> None:
        self.bias_map, self._as_published, self._over = bias_map, as_published, model.over
        fits = structure and (as_published or model.over != "cable")
        #: The structure's field, which a cable cannot have measured.
        self.position = structure.position if structure and fits else None
        own = self.position or model.multipath
        self.may_borrow = borrowed is not None
        self.borrows = bool(borrowed and not own and not model.holds_multipath)
        self.field = borrowed if self.borrows else own
        self._structure = structure = None if as_published else structure
        self.path_loss = structure.path_loss if structure else None
        self._hears = bool(self.path_loss and not self.path_loss.assumed)
        self._places = structure.places if structure and not bias_map else []
        self._at_distance: dict[int, list[int]] = defaultdict(list)
        for number, place in enumerate(self._places):
            self._at_distance[round(place.distance_m * 1000)].append(number)
        # The last row is for a link that is at no measured place.
        known = [(one.bias_ps, one.rssi_dbm, math.log(one.noise_factor)) for one in self._places]
        self._known = np.array([*known, [math.nan] * 3], float).T
        if self.field is not None:
            self._table_ps = on_grid(self.field.error.model_dump_json())
            if as_published:
                self._table_ps = np.interp(NODE_SCORES, Z_GRID, self._table_ps)

    def bias_ps(self, links: Links) -> Floats | float:
        return self.meet(links)[0]

    def meet(self, links: Links) -> tuple[Floats | float, Met]:
        """Return each link's whole bias, and what the structure needs to know."""
        scores: Floats | float = 0.0
        bias_ps: Floats | float = 0.0
        if self.bias_map is not None:
            bias_ps = self.bias_map.bias_ps(links.initiator_m)
        elif self.field is not None and links.over == "air" and self._as_published:
            spacing_m = self.field.spacing_m
            bias_ps = published_field(links.initiator_m, spacing_m, int(links.room), self._table_ps)
        elif self.field is not None and links.over == "air":
            scores = self._scores(links, 0)
            bias_ps = np.asarray(np.interp(scores, Z_GRID, self._table_ps))
        if (structure := self._structure) is None:
            return bias_ps, Met()
        has_field = bool(self.position and links.over == "air" and not self.bias_map)
        met = Met()
        if self._places or has_field or self.path_loss or structure.noise.by_place:
            measured_ps, heard_dbm, log_width = self._known[:, self._measured(links)]
            shift_db, unmeasured = self._shift_db(links, heard_dbm), np.isnan(measured_ps)
            own_ps = np.where(unmeasured, bias_ps if has_field else 0.0, measured_ps)
            own_ps = own_ps * structure.bias_scale.at(links.power_dbm + shift_db)
            bias_ps = own_ps if has_field else np.where(unmeasured, bias_ps, own_ps)
            noise, drawn = structure.noise, np.zeros(1)
            if noise.by_place and links.over == "air" and unmeasured.any():
                coupling = noise.coupling * has_field
                drawn = coupling * scores + (1 - coupling**2) ** 0.5 * self._scores(links, _WIDTHS)
            met = Met(shift_db, own_ps, np.where(unmeasured, noise.by_place * drawn, log_width))
        if links.run_ps is not None:
            return bias_ps + links.run_ps, met
        if structure.runs and structure.runs.std_ps:
            run_scores = pair_scores(*_ANY_LINK_M, 1.0, links.room ^ _RUNS)
            return bias_ps + structure.runs.std_ps * run_scores, met
        return bias_ps, met

    def _scores(self, links: Links, field: int) -> Floats:
        spacing_m = self.field.spacing_m if self.field else _SPACING_M
        return pair_scores(links.initiator_m, links.responder_m, spacing_m, links.room ^ field)

    def _shift_db(self, links: Links, heard_dbm: Floats) -> Floats | float:
        """Over the air, a link errs as it would have in the fitted run, whatever its gain."""
        if self.path_loss is not None and self.path_loss.assumed:
            # A cable has no distance in that sense, so it errs as the nearest places did.
            distance_m = np.nan_to_num(links.distances_m()) * (links.over == "air")
            return np.asarray(self.path_loss.at(distance_m) - links.power_dbm)
        if links.over == "cable":
            return 0.0
        level_dbm = heard_dbm if links.heard is None else np.full(len(heard_dbm), math.nan)
        if self.path_loss is not None:
            level_dbm = heard_dbm
            if links.heard is not None:
                gainless_dbm = links.heard.place_dbm - links.heard.gain_db
                level_dbm = np.where(np.isnan(heard_dbm), gainless_dbm, heard_dbm)
            if np.isnan(level_dbm).any():
                drawn_dbm = self._drawn_dbm(links, self.path_loss)
                level_dbm = np.where(np.isnan(level_dbm), drawn_dbm, level_dbm)
        own_dbm = links.power_dbm
        if links.heard is not None:
            own_dbm = np.where(np.isnan(links.heard.place_dbm), own_dbm, links.heard.place_dbm)
        shift_db = level_dbm - own_dbm
        return np.where(np.isnan(shift_db), 0.0, shift_db)

    def _drawn_dbm(self, links: Links, path_loss: PathLoss) -> Floats:
        scores = self._scores(links, _FADES).clip(-_DEEPEST_SCORE, _DEEPEST_SCORE)
        return np.asarray(path_loss.at(links.distances_m()) + path_loss.scatter_db * scores)

    def knows_any(self, links: Links) -> bool:
        """Whether any of the links is at a measured place."""
        used = (links.set_ups[number] for number in np.unique(links.set_up))
        return self._over in (None, links.over) and any(map(self._matches, used))

    def _measured(self, links: Links) -> Integers:
        """Number the measured place that each link is at, or give -1.

        Of several that match, it is the one that was heard at the nearest power.
        """
        if not self._places or self._over not in (None, links.over):
            return np.full(len(links.power_dbm), -1)
        found = [self._matches(one) for one in links.set_ups]
        most = max(1, *map(len, found))
        table = np.array([one + [-1] * (most - len(one)) for one in found])
        options = table[np.full(len(links.power_dbm), links.set_up)]
        if most == 1 and links.heard is None:
            return np.asarray(options[:, 0])
        heard_dbm = self._known[1, options]
        powers_dbm = [links.power_dbm]
        if links.heard is not None:
            powers_dbm = [links.heard.place_dbm - links.heard.gain_db, links.heard.place_dbm]
        apart_db = np.nan_to_num([np.abs(heard_dbm - one[:, None]) for one in powers_dbm])
        apart_db[:, options < 0] = np.inf
        nearest = np.arange(len(options)), apart_db[0].argmin(axis=1)
        if links.heard is None or not self._hears or links.over == "cable":
            return np.asarray(options[nearest])
        return np.where(apart_db.min(axis=0)[nearest] > SAME_CHANNEL_DB, -1, options[nearest])

    def _matches(self, link: SetUp) -> list[int]:
        """Either end may be the one that initiated when the place was measured."""
        if link.distance_m is None:
            return []
        ways = (
            (link.position_m, link.responder),
            (link.position_m and link.responder_m, link.initiator),
        )
        return [
            number
            for number in self._at_distance.get(round(link.distance_m * 1000), ())
            if any(_is_at(self._places[number], *way) for way in ways)
        ]


def _is_at(place: Place, at_m: tuple[float, ...] | None, peer: str | None) -> bool:
    there = at_m and [*at_m, 0][:3] == [*(place.position_m or ()), 0][:3]
    return bool(there or place.position_m is None) and place.responder in (None, peer)
