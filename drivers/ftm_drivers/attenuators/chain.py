"""Several attenuators in series, set as one."""

from collections.abc import Sequence

from ftm_drivers.devices import Attenuator, Limits
from ftm_drivers.errors import InputError


class Chain:
    """It neither opens nor closes its members, of which there may be just one."""

    def __init__(self, members: Sequence[Attenuator]) -> None:
        self._members = members

    @property
    def limits(self) -> Limits:
        all_limits = [member.limits for member in self._members]
        maxima = [limits.max_db for limits in all_limits if limits.max_db is not None]
        steps = [limits.step_db for limits in all_limits if limits.max_db != limits.min_db]
        return Limits(
            min_db=sum(limits.min_db for limits in all_limits),
            max_db=sum(maxima) if len(maxima) == len(all_limits) else None,
            step_db=min(steps, default=1.0),
            settle_s=max(limits.settle_s for limits in all_limits),
        )

    def objection(self, db: float) -> str | None:
        """Say why `db` cannot be set exactly, or return None if it can."""
        if objection := self.limits.objection(db):
            return objection
        return None if self.shares(db) else f"no settings of the chain add up to {db:g} dB"

    def shares(self, db: float) -> list[tuple[Attenuator, float]]:
        """Divide `db`, filling the coarsest members first. Empty if it cannot be done."""
        members = sorted(self._members, key=lambda member: -member.limits.step_db)
        values = _divide(db, [member.limits for member in members])
        return list(zip(members, values, strict=True)) if values else []

    def set_db(self, db: float, before_db: float | None = None) -> float:
        """Set the total, and return that read back. Members that rise from `before_db` go first."""
        if not (shares := self.shares(db)):
            raise InputError(self.objection(db))
        before = [] if before_db is None else self.shares(before_db)
        earlier = [value for _, value in before] or [float("inf")] * len(shares)
        moves = sorted(zip(shares, earlier, strict=True), key=lambda move: move[1] - move[0][1])
        return round(sum(member.set_db(value) for (member, value), _ in moves), 6)


def _divide(db: float, members: list[Limits]) -> list[float] | None:
    first, rest = members[0], members[1:]
    if not rest:
        return None if first.objection(round(db, 6)) else [round(db, 6)]
    room_db = db - sum(limits.min_db for limits in rest)
    top_db = room_db if first.max_db is None else min(room_db, first.max_db)
    for steps in range(int((top_db - first.min_db) / first.step_db + 1e-6), -1, -1):
        value = round(first.min_db + steps * first.step_db, 6)
        if others := _divide(db - value, rest):
            return [value, *others]
    return None
