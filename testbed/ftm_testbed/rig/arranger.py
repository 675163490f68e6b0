"""Set a rig's RF path to a point, and see that it stays so."""

from collections.abc import Callable, Iterator

from ftm_drivers.errors import DeviceError
from ftm_testbed.rig.abilities import READ_BACK
from ftm_testbed.rig.opening import Rig
from ftm_testbed.rig.point import Point

# Below the finest step of any attenuator, and above the rounding of what it prints.
_TOLERANCE_DB = 0.009


class Arranger:
    """Remembers how the path is set, so that only what changes is set again."""

    def __init__(self, rig: Rig) -> None:
        self.attenuation_read_db: float | None = None
        self._rig = rig
        self._point: Point | None = None
        self._lost = False
        self._plugged: str | None = None
        self._place: str | None = None
        self._switches: dict[str, int] = {}
        self._set_db: dict[tuple[str, ...], float] = {}
        self._readers: list[tuple[str, Callable[[], float], float]] = []

    def arrange(self, point: Point) -> None:
        """Set the switches, have the initiator put in its place, and set the attenuators."""
        if self._lost:
            self.park()
            self._switches, self._lost = {}, False
        if point == self._point:
            return
        self._point = None
        self._switch(point)
        if point.air_distance_m is not None and self._place != (place := _place(point)):
            self._place = None
            self._rig.move(point.air_distance_m, point.position_m, f"Move the initiator to {place}")
            self._place = place
        self._attenuate(point)
        self._point, self._readers = point, list(self._find_readers())

    def park(self) -> None:
        """Turn the attenuators that are in use to their maximum."""
        self._point = None
        for names in self._set_db:
            for name in names:
                self._rig.devices[name].park()
                self._rig.time.settle(self._rig.devices[name].limits.settle_s)
        self._set_db.clear()

    def read_back(self) -> DeviceError | None:
        """Return what is no longer as it was set, if anything. The next `arrange` mends it."""
        for name, read, wanted in self._readers:
            try:
                actual = read()
            except DeviceError as error:
                problem = f"it could not be read back ({error.problem})"
            else:
                if abs(actual - wanted) <= _TOLERANCE_DB:
                    continue
                form = "port {:g}" if name in self._switches else "{:g} dB"
                problem = (
                    f"it was set to {form.format(wanted)}, but read back {form.format(actual)}"
                )
            self._lost, self.attenuation_read_db = True, None
            return DeviceError(name, problem)
        return None

    def _find_readers(self) -> Iterator[tuple[str, Callable[[], float], float]]:
        rig = self._rig
        settings: dict[str, float] = dict(self._switches)
        for names, db in self._set_db.items():
            chain = rig.chain(list(names))
            shares = {id(member): share for member, share in chain.shares(db)} if chain else {}
            settings |= {name: shares[id(rig.devices[name])] for name in names}
        for name, wanted in settings.items():
            if read := getattr(rig.devices[name], READ_BACK[rig.spec.roles[name]], None):
                yield name, read, wanted

    def _switch(self, point: Point) -> None:
        rig, branch = self._rig, self._rig.spec.branches[point.path]
        wanted = {**rig.spec.path.switches, **branch.switches}
        moves = {name: port for name, port in wanted.items() if self._switches.get(name) != port}
        by_hand = point.path if point.path != self._plugged and not branch.switches else None
        if moves or by_hand:
            self.park()  # While a relay moves, or a cable is off, the level is anybody's guess.
            self._plugged = None if by_hand else self._plugged
        for name, port in moves.items():
            self._switches.pop(name, None)
            rig.devices[name].select(port)
            self._switches[name] = port
        if by_hand:
            rig.connect(by_hand)
        self._plugged = point.path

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
                if names == main:
                    self.attenuation_read_db = read_db if self._reads_back(names) else None
                self._rig.time.settle(chain.limits.settle_s)

    def _reads_back(self, names: tuple[str, ...]) -> bool:
        """A fixed pad has nothing to read, and a dial that is turned by hand cannot be read."""
        rig = self._rig
        turned = [name for name in names if rig.spec.devices[name].driver_name != "fixed"]
        details = [rig.identities[name].details for name in turned]
        return bool(details) and all(one.get("read_back") != "none" for one in details)


def _place(point: Point) -> str:
    if point.position_m is None:
        return f"{point.air_distance_m:g} m from the responder"
    return f"({', '.join(f'{x:g}' for x in point.position_m)}) m"
