"""The calls that cross to an agent, as JSON. One line asks, and one line answers."""

import queue
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter

from ftm_drivers.devices import Abilities, Identity, Limits
from ftm_drivers.session import Peer, RadioSettings, Schedule, SessionRequest, SessionResult

VERSION = 2
#: Marks the agent's lines, among whatever a login script or a driver prints.
MARKER = b"@ftm "
HEARTBEAT_S = 2.0
#: An agent that hears nothing for this long takes the link for dead, and leaves.
SILENCE_S = 20.0

#: Each method's argument types, then its result's.
SIGNATURES: dict[str, tuple[tuple[Any, ...], Any]] = {
    "open": ((), Identity),
    "recover": ((), None),
    "tune": ((RadioSettings,), None),
    "measure": ((Peer, SessionRequest), SessionResult),
    "start": ((RadioSettings,), Peer),
    "verify": ((), None),
    "restart": ((), None),
    "limits": ((), Limits),
    "set_db": ((float,), float),
    "park": ((), float),
    "read_db": ((), float),
    "select": ((int,), int),
    "read_port": ((), int),
    "abilities": ((RadioSettings, SessionRequest), Abilities),
    "check": ((RadioSettings,), None),
    "schedule": ((SessionRequest,), Schedule),
}
#: These need no I/O, and an InputError is one of their answers.
QUESTIONS = ("abilities", "check", "schedule")

_adapter = cache(TypeAdapter)
T = TypeVar("T")


def take(waiting: "queue.Queue[T]") -> T:
    """Wait for the next line. On Windows, no signal can break into a wait that has no end."""
    while True:
        with suppress(queue.Empty):
            return waiting.get(timeout=0.2)


def pack(kind: Any, value: Any) -> Any:
    return _adapter(kind).dump_python(value, mode="json")


def unpack(kind: Any, data: Any) -> Any:
    return _adapter(kind).validate_python(data)
