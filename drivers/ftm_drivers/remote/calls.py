"""The calls that cross to an agent, as JSON. One line asks, and one line answers."""

from functools import cache
from typing import Any

from pydantic import TypeAdapter

from ftm_drivers.devices import Identity, Limits
from ftm_drivers.session import Peer, RadioSettings, SessionRequest, SessionResult

VERSION = 1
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
    "select": ((int,), int),
}

_adapter = cache(TypeAdapter)


def pack(kind: Any, value: Any) -> Any:
    return _adapter(kind).dump_python(value, mode="json")


def unpack(kind: Any, data: Any) -> Any:
    return _adapter(kind).validate_python(data)
