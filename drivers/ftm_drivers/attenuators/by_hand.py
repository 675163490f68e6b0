"""Attenuators with no interface: a fixed pad, and a dial that the operator turns."""

from pydantic import Field

from ftm_drivers.devices import Context, Driver, Identity, Limits
from ftm_drivers.errors import DeviceError
from ftm_drivers.settings import Settings


class FixedSettings(Settings):
    db: float = Field(ge=0)


class ManualSettings(Settings):
    max_db: float = Field(gt=0)
    step_db: float = Field(default=1.0, ge=0.01)


class ByHand:
    def __init__(self, settings: FixedSettings | ManualSettings, context: Context) -> None:
        self._context = context
        self._db: float | None = None
        if isinstance(settings, FixedSettings):
            self._model, self._db = "fixed pad", settings.db
            self.limits = Limits(min_db=settings.db, max_db=settings.db, step_db=1)
        else:
            self._model = "manual attenuator"
            self.limits = Limits(max_db=settings.max_db, step_db=settings.step_db)

    def open(self) -> Identity:
        return Identity(model=self._model, details={"read_back": "none"})

    def close(self) -> None:
        """There is nothing to release."""

    def set_db(self, db: float) -> float:
        if objection := self.limits.objection(db):
            raise DeviceError(self._context.name, objection)
        if db != self._db:
            self._db = None  # Unknown, if the operator breaks off.
            self._context.prompt(f"Set {self._context.name} to {db:g} dB")
            self._db = db
        return db

    def park(self) -> float:
        return self.set_db(self.limits.max_db or 0.0)


FIXED = Driver(roles=("attenuator",), settings=FixedSettings, create=ByHand)
MANUAL = Driver(roles=("attenuator",), settings=ManualSettings, create=ByHand)
