"""Mini-Circuits RCDAT programmable attenuators, over Telnet or HTTP."""

import re
from dataclasses import replace

from pydantic import Field, field_validator

from ftm_drivers.devices import Context, Driver, Identity, Limits
from ftm_drivers.errors import DeviceError
from ftm_drivers.settings import Settings
from ftm_drivers.transports.network import (
    Http,
    Telnet,
    Transport,
    parse_address,
    query_with_retry,
)

_DONE, _CLAMPED = "1", "2"
# The third field of a model name is the maximum: RCDAT-6000-90, RUDAT-13G-90.
_MAXIMUM_IN_MODEL = re.compile(r"[^-]+-[^-]+-(\d+)")


class RcdatSettings(Settings):
    address: str
    max_db: float | None = Field(default=None, gt=0)
    step_db: float = Field(default=0.25, gt=0)
    settle_s: float = Field(default=0.02, ge=0, le=60)
    timeout_s: float = Field(default=3.0, gt=0, le=60)

    @field_validator("address")
    @classmethod
    def _is_address(cls, address: str) -> str:
        parse_address(address)
        return address


class Rcdat:
    """One single-channel unit. Every set is read back."""

    def __init__(
        self, settings: RcdatSettings, context: Context, transport: Transport | None = None
    ) -> None:
        address = parse_address(settings.address)
        self._label = f"{context.name} ({address})"
        self._report = context.report
        self._transport = transport or (
            Http(address, settings.timeout_s)
            if address.scheme == "http"
            else Telnet(address, settings.timeout_s, probe=":MN?", probe_reply="MN=")
        )
        self.limits = Limits(
            max_db=settings.max_db, step_db=settings.step_db, settle_s=settings.settle_s
        )

    def open(self) -> Identity:
        model = self._labelled(":MN?", "MN=")
        if self.limits.max_db is None:
            maximum = _MAXIMUM_IN_MODEL.match(model)
            if maximum is None:
                raise DeviceError(
                    self._label, f"the model name {model!r} gives no range; set max_db in the rig"
                )
            self.limits = replace(self.limits, max_db=float(maximum[1]))
        serial = self._labelled(":SN?", "SN=")
        firmware = self._query(":FIRMWARE?")
        return Identity(
            model=model, serial=serial, firmware=firmware, emulated=firmware == "emulated"
        )

    def close(self) -> None:
        self._transport.close()

    def set_db(self, db: float) -> float:
        if objection := self.limits.objection(db):
            raise DeviceError(self._label, objection)
        clamped, actual_db = self._set(db)
        if clamped:
            raise DeviceError(
                self._label,
                f"{db:g} dB is too high, and the unit went to its maximum of {actual_db:g} dB; "
                "correct max_db in the rig file",
            )
        return actual_db

    def park(self) -> float:
        if self.limits.max_db is None:
            raise DeviceError(self._label, "its maximum is unknown until it is opened")
        return self._set(self.limits.max_db)[1]

    def _set(self, db: float) -> tuple[bool, float]:
        """Return whether the unit clamped the value, and what it reads back."""
        command = f":SETATT={db:.2f}"
        status = self._query(command)
        if status not in (_DONE, _CLAMPED):
            raise self._unexpected(command, status)
        reply = self._query(":ATT?")
        if not re.fullmatch(r"\d+(\.\d*)?", reply):
            raise self._unexpected(":ATT?", reply)
        if status == _DONE and abs(float(reply) - db) > 0.006:
            raise DeviceError(
                self._label,
                f"it was set to {db:g} dB but reads back {reply} dB; check step_db in the rig "
                "file, and that nobody else is controlling it",
            )
        return status == _CLAMPED, float(reply)

    def _labelled(self, command: str, label: str) -> str:
        reply = self._query(command)
        if not reply.startswith(label):
            raise self._unexpected(command, reply)
        return reply.removeprefix(label)

    def _query(self, command: str) -> str:
        return query_with_retry(self._transport, command, self._label, self._report)

    def _unexpected(self, command: str, reply: str) -> DeviceError:
        return DeviceError(
            self._label,
            f"it answered {command!r} with {reply!r:.100}; check that this is a single-channel "
            "Mini-Circuits attenuator with no password set, then power-cycle it",
        )


DRIVER = Driver(roles=("attenuator",), settings=RcdatSettings, create=Rcdat)
