"""A device of any role whose driver runs in an agent."""

import inspect
import os
import time
from typing import Any

from ftm_drivers.devices import Context, Identity, Limits
from ftm_drivers.errors import DeviceError, DeviceFault, InputError
from ftm_drivers.registry import find_driver
from ftm_drivers.remote import calls
from ftm_drivers.remote.connection import Connection, RemoteSettings
from ftm_drivers.settings import Settings

_PAUSE_S = 0.5
# The runner recovers radios. These calls are safe to repeat, so the proxy recovers for them.
_REPEATABLE = ("set_db", "park", "read_db", "select", "read_port")


class RemoteDevice:
    """It has the methods of its twin, a driver here that is never opened.

    The twin answers the questions that need no I/O, until the agent's device is open.
    """

    def __init__(
        self, driver_name: str, settings: Settings, remote: RemoteSettings, context: Context
    ) -> None:
        self._twin: Any = find_driver(driver_name).create(settings, context)
        self._creation = {
            "call": "create",
            "version": calls.VERSION,
            "name": context.name,
            "role": context.role,
            "driver": driver_name,
            "settings": settings.model_dump(mode="json", exclude_defaults=True),
        }
        self._password_env: str | None = getattr(settings, "password_env", None)
        self._remote = remote
        self._context = context
        self._connection: Connection | None = None
        self._limits: Limits | None = None
        self._answers: dict[tuple[Any, ...], Any] | None = None

    @property
    def limits(self) -> Limits:
        return self._limits or self._twin.limits

    def open(self) -> Identity:
        try:
            return self._connect()
        except DeviceFault as fault:
            if fault.kind != "link_dropped":
                raise
            raise DeviceError(
                fault.device,
                f"{fault.problem}. Check that ssh logs in without a prompt, and that ftm-testbed "
                "is installed there, on Python 3.11 or later; "
                'agent = "/full/path/to/testbed-agent" says where',
            ) from None

    def close(self) -> None:
        self._answers = None
        self._disconnect()

    def recover(self) -> None:
        if self._connection is not None:
            self._call("recover")
            return
        deadline = time.monotonic() + self._remote.host_wait_s
        while True:
            try:
                # After a silent drop, the old agent holds the device until it gives up.
                self._connect()
            except DeviceError as error:
                if time.monotonic() >= deadline:
                    waited = f"it did not come back within {self._remote.host_wait_s:g} s"
                    raise DeviceError(error.device, f"{waited}: {error.problem}") from None
                time.sleep(_PAUSE_S)
            else:
                self._context.report("reconnected", f"to {self._remote.host or 'its agent'}")
                return

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._twin, name)
        if name not in calls.SIGNATURES or not callable(member):
            return member
        method = self._repeated if name in _REPEATABLE else self._call
        method = self._asked if name in calls.QUESTIONS else method
        bind = inspect.signature(member).bind
        forward = self.__dict__[name] = lambda *arguments, **keys: method(
            name, *bind(*arguments, **keys).args
        )
        return forward

    def _connect(self) -> Identity:
        """The password goes through the agent's input, which no other user can see."""
        variable = self._password_env
        passwords = {variable: word} if variable and (word := os.environ.get(variable)) else {}
        self._connection = Connection(self._remote, self._context, passwords.values())
        try:
            self._connection.exchange({**self._creation, "passwords": passwords})
            identity: Identity = self._call("open")
            self._limits = self._call("limits") if hasattr(self._twin, "limits") else None
        except BaseException:
            self._disconnect()
            raise
        self._answers = {}
        return identity

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.close()

    def _asked(self, name: str, *arguments: Any) -> Any:
        """Ask the agent each question once, for a plan asks the same of many points."""
        if self._answers is None:
            return getattr(self._twin, name)(*arguments)
        if (key := (name, *arguments)) not in self._answers:
            try:
                self._answers[key] = self._call(name, *arguments)
            except InputError as refusal:
                self._answers[key] = refusal
            except DeviceFault:
                # An estimate of the timing may do until the runner has recovered. A check may not.
                if name != "schedule":
                    raise
                return self._twin.schedule(*arguments)
        if isinstance(answer := self._answers[key], InputError):
            raise InputError(str(answer))
        return answer

    def _repeated(self, name: str, *arguments: Any) -> Any:
        try:
            return self._call(name, *arguments)
        except DeviceFault as fault:
            self._context.report(fault.kind, fault.problem)
            self.recover()
            return self._call(name, *arguments)

    def _call(self, name: str, *arguments: Any) -> Any:
        if self._connection is None:
            raise DeviceFault(self._context.name, "link_dropped", "its agent is not running")
        kinds, result_kind = calls.SIGNATURES[name]
        request = {"call": name, "arguments": list(map(calls.pack, kinds, arguments))}
        try:
            return calls.unpack(result_kind, self._connection.exchange(request))
        except DeviceFault as fault:
            if fault.kind == "link_dropped":
                self._disconnect()
            raise
