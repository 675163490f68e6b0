"""The part of an attenuator's driver that no family need write: every set is checked."""

from abc import ABC, abstractmethod
from dataclasses import replace

from pydantic import Field

from ftm_drivers.attenuators.instrument import Instrument, InstrumentSettings
from ftm_drivers.devices import Identity, Limits

NUMBER = r"([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)"
_TOLERANCE_DB = 0.006


class AttenuatorSettings(InstrumentSettings):
    max_db: float | None = Field(default=None, gt=0)
    step_db: float | None = Field(default=None, ge=0.01)


class CheckedAttenuator(ABC):
    """`usual` holds the family's limits, as far as they are known without asking the unit."""

    def __init__(self, settings: AttenuatorSettings, unit: Instrument, usual: Limits) -> None:
        self._given = settings
        self._unit = unit
        self.limits = replace(usual, settle_s=settings.settle_s)
        self._learn(usual.max_db, usual.step_db)

    @abstractmethod
    def _identify(self) -> Identity:
        """Ask the unit who it is, and pass what it says of its range to `_learn`."""

    @abstractmethod
    def _write(self, db: float) -> None: ...

    @abstractmethod
    def _read(self) -> float: ...

    def open(self) -> Identity:
        identity = self._unit.open(self._identify)
        if self.limits.max_db is None:
            raise self._unit.error(f"{identity.model!r} gives no range; set max_db in the rig file")
        return identity

    def close(self) -> None:
        self._unit.close()

    def set_db(self, db: float) -> float:
        if objection := self.limits.objection(db):
            raise self._unit.error(objection)
        actual_db = self._unit.set_to(db, self._write, self._read, _TOLERANCE_DB)
        if abs(actual_db - db) > _TOLERANCE_DB:
            raise self._unit.error(
                f"it was set to {db:g} dB but reads back {actual_db:g} dB; check max_db and "
                "step_db in the rig file, and that nobody else is controlling it"
            )
        return actual_db

    def read_db(self) -> float:
        return self._unit.retried(lambda: self._unit.confirmed(self._read))

    def park(self) -> float:
        if self.limits.max_db is None:
            raise self._unit.error("its maximum is unknown until it is opened")
        return self.set_db(self.limits.max_db)

    def _learn(self, max_db: float | None, step_db: float | None = None) -> None:
        """The rig file's word outranks the unit's."""
        self.limits = replace(
            self.limits,
            max_db=self._given.max_db or max_db,
            step_db=self._given.step_db or step_db or self.limits.step_db,
        )
