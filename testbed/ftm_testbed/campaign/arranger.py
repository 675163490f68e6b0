"""Set a rig's RF path to a point: its switches, its attenuators, and where the node stands."""

from ftm_testbed.campaign.point import Point
from ftm_testbed.campaign.rig import Rig


class Arranger:
    """Remembers how the path is set, so that only what changes is set again."""

    def __init__(self, rig: Rig) -> None:
        self.attenuation_read_db: float | None = None
        self._rig = rig
        self._point: Point | None = None
        self._switches: dict[str, int] = {}
        self._set_db: dict[tuple[str, ...], float] = {}

    def arrange(self, point: Point) -> None:
        before, self._point = self._point, None
        if point != before:
            self._switch(point, before)
            if point.air_distance_m is not None and (
                before is None or _place(before) != _place(point)
            ):
                self._rig.move(
                    point.air_distance_m, point.position_m, f"Move the initiator to {_place(point)}"
                )
            self._attenuate(point)
        self._point = point

    def _switch(self, point: Point, before: Point | None) -> None:
        rig, spec = self._rig, self._rig.spec
        wanted = {**spec.path.switches, **spec.branches[point.path].switches}
        moves = {name: port for name, port in wanted.items() if self._switches.get(name) != port}
        is_new = before is None or before.path != point.path
        by_hand = point.path if is_new and not spec.branches[point.path].switches else None
        if moves or by_hand:
            self._park()
        for name, port in moves.items():
            self._switches[name] = rig.devices[name].select(port)
        if by_hand:
            rig.connect(by_hand)

    def _park(self) -> None:
        """While a relay moves, or a cable is off, the level is anybody's guess."""
        for names in self._set_db:
            for name in names:
                self._rig.devices[name].park()
                self._rig.time.settle(self._rig.devices[name].limits.settle_s)
        self._set_db.clear()

    def _attenuate(self, point: Point) -> None:
        spec = self._rig.spec
        main = tuple(spec.path.attenuator)
        wanted = {
            main: point.attenuation_db,
            tuple(spec.second_tap_attenuators(point.path)): point.second_tap_db,
        }
        moves = {
            names: db
            for names, db in wanted.items()
            if db is not None and db != self._set_db.get(names)
        }
        # What rises goes first, so that the level never passes above both the old and the new.
        for names in sorted(moves, key=lambda names: self._set_db.get(names, 1e9) - moves[names]):
            if (chain := self._rig.chain(list(names))) is not None:
                read_db = chain.set_db(moves[names], self._set_db.get(names))
                self._set_db[names] = moves[names]
                self.attenuation_read_db = read_db if names == main else self.attenuation_read_db
                self._rig.time.settle(chain.limits.settle_s)


def _place(point: Point) -> str:
    if point.position_m is None:
        return f"{point.air_distance_m:g} m from the responder"
    return f"({', '.join(f'{x:g}' for x in point.position_m)}) m"
