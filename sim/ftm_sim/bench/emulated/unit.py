"""What the stand-ins for attenuators and switches share: a unit can restart without a word."""

import time
from abc import ABC, abstractmethod


class Unit(ABC):
    _dropped = False
    _ready_at = 0.0

    def restart(self, *, drop: bool = False, boot_s: float = 0.0) -> None:
        """Go to the power-up state: 0 dB, port 1 of an SPDT, or no port of a larger switch.

        With `drop` the unit forgets its connection, and resets it when it is next used. For
        `boot_s` seconds it then answers nothing and accepts no connection.
        """
        self._dropped, self._ready_at = drop, time.monotonic() + boot_s
        self._power_up()

    def greeting(self) -> bytes:
        self._refuse_while_booting()
        self._dropped = False
        return self._greet()

    def answer(self, line: bytes) -> bytes:
        if self._dropped:
            self._dropped = False
            raise ConnectionResetError
        self._refuse_while_booting()
        return self._respond(line.decode("latin-1").strip()).encode("latin-1")

    def _refuse_while_booting(self) -> None:
        if time.monotonic() < self._ready_at:
            raise ConnectionRefusedError

    def _greet(self) -> bytes:
        return b""

    @abstractmethod
    def _power_up(self) -> None: ...

    @abstractmethod
    def _respond(self, command: str) -> str: ...
