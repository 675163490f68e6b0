"""What an instrument is asked, and what every way of reaching one promises."""

from dataclasses import dataclass
from typing import Protocol

from ftm_drivers.transports.addresses import Address


@dataclass(frozen=True)
class Question:
    """A command, and the patterns by which its reply is known among other lines.

    The reply ends at the first line that `until` matches; with None there is no reply. If `since`
    is given, the reply begins at a line that it matches. A reply that `lingers` has no known last
    line, so it runs on from `until` to the first pause.
    """

    command: str
    until: str | None = r"\S"
    since: str | None = None
    lingers: bool = False


class Transport(Protocol):
    """It connects when needed. A failure is an OSError, after which it connects anew."""

    def locate(self) -> Address:
        """Return the unit's address in one spelling, whichever the rig file used."""

    def query(self, question: Question) -> str:
        """Send the command and return the lines of its reply."""

    def resync(self) -> None:
        """Make sure, before the next question, that no earlier reply is still on its way."""

    def close(self) -> None: ...
