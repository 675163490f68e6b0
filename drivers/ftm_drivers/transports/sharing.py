"""The channels and switches of one unit share a connection, because many units take only one."""

import threading
from weakref import WeakValueDictionary

from ftm_drivers.locks import Claim
from ftm_drivers.transports.addresses import Address
from ftm_drivers.transports.questions import Question, Transport


class Connection:
    """It stays open until the last of its users leaves."""

    def __init__(self, transport: Transport, claim: Claim | None = None) -> None:
        self.users = 0
        self._transport = transport
        self._claim = claim
        self._turn = threading.Lock()

    def query(self, question: Question) -> str:
        with self._turn:
            return self._transport.query(question)

    def resync(self) -> None:
        with self._turn:
            self._transport.resync()

    def leave(self) -> None:
        with _JOINING:
            self.users -= 1
            if self.users <= 0:
                self._transport.close()
                if self._claim is not None:
                    self._claim.release()


_CONNECTIONS: WeakValueDictionary[tuple[type, Address], Connection] = WeakValueDictionary()
_JOINING = threading.Lock()


def join(device: str, transport: Transport, located: Address) -> Connection:
    """Return the connection to the unit that `transport` has located: its own, if it is first."""
    key = type(transport), located
    with _JOINING:
        connection = _CONNECTIONS.get(key)
        if connection is None or connection.users <= 0:
            claim = None
            if located.scheme == "usb":  # Every program that has it open would get every reply.
                claim = Claim(device, str(located))
                claim.acquire()
            connection = _CONNECTIONS[key] = Connection(transport, claim)
        connection.users += 1
        return connection
