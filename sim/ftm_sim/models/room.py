"""The bias of a link's two places: where it comes from, and its value."""

import math
from collections import defaultdict

import numpy as np

from ftm_sim.arrays import Floats
from ftm_sim.channel.field import NODE_SCORES, BiasMap, pair_scores, published_field
from ftm_sim.models.error_model import ErrorModel, Multipath, Place, Structure
from ftm_sim.models.links import Links, SetUp
from ftm_sim.models.quantiles import Z_GRID, on_grid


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
        self._scale = None if as_published or not structure else structure.bias_scale
        self._places: dict[int, list[Place]] = defaultdict(list)
        for place in structure.places if structure and self._scale and not bias_map else ():
            self._places[round(place.distance_m * 1000)].append(place)
        if self.field is not None:
            self._table_ps = on_grid(self.field.error.model_dump_json())
            if as_published:
                self._table_ps = np.interp(NODE_SCORES, Z_GRID, self._table_ps)

    def bias_ps(self, links: Links) -> Floats | float:
        if self.bias_map is not None:
            return self.bias_map.bias_ps(links.initiator_m)
        bias_ps = self._field_ps(links)
        if self._scale and (self._places or (self.position and links.over == "air")):
            scale, measured_ps = self._scale.at(links.power_dbm), self.measured_ps(links)
            unmeasured_ps = bias_ps * scale if self.position else bias_ps
            return np.where(np.isnan(measured_ps), unmeasured_ps, measured_ps * scale)
        return bias_ps

    def _field_ps(self, links: Links) -> Floats | float:
        if self.field is None or links.over == "cable":
            return 0.0
        spacing_m = self.field.spacing_m
        if self._as_published:
            return published_field(links.initiator_m, spacing_m, int(links.room), self._table_ps)
        scores = pair_scores(links.initiator_m, links.responder_m, spacing_m, links.room)
        return np.asarray(np.interp(scores, Z_GRID, self._table_ps))

    def measured_ps(self, links: Links) -> Floats:
        """The bias that was measured at each link's place, or NaN."""
        if self._over not in (None, links.over):
            return np.array(math.nan)
        return np.asarray(np.array(list(map(self._measured_ps, links.set_ups)))[links.set_up])

    def _measured_ps(self, link: SetUp) -> float:
        """Either end may be the one that initiated when the place was measured."""
        if link.distance_m is None:
            return math.nan
        ways = (
            (link.position_m, link.responder),
            (link.position_m and link.responder_m, link.initiator),
        )
        for place in self._places.get(round(link.distance_m * 1000), ()):
            for at_m, peer in ways:
                there = at_m and [*at_m, 0][:3] == [*(place.position_m or ()), 0][:3]
                if (there or place.position_m is None) and place.responder in (None, peer):
                    return place.bias_ps
        return math.nan
