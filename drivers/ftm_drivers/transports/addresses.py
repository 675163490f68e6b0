"""Where an instrument is."""

import os
import socket
from contextlib import suppress
from dataclasses import dataclass, replace
from urllib.parse import urlsplit

_FORMS = {
    "telnet": "telnet://HOST[:PORT]",
    "tcp": "tcp://HOST[:PORT]",
    "http": "http://HOST[:PORT]",
    "serial": "serial:PORT",
    "usb": "usb:[SERIAL]",
    "visa": "visa:RESOURCE",
}


@dataclass(frozen=True)
class Address:
    """`place` is a host, a serial port, a serial number or a VISA resource."""

    scheme: str
    place: str
    port: int | None = None

    def __str__(self) -> str:
        if self.port is None:
            return f"{self.scheme}:{self.place}"
        return f"{self.scheme}://{self.place}:{self.port}"

    def resolved(self) -> "Address":
        """Return it with a host's name as its IP address, and a port's links followed."""
        if self.scheme == "serial":
            return replace(self, place=os.path.realpath(self.place))
        if self.port is not None:
            with suppress(OSError, UnicodeError):
                return replace(self, place=socket.gethostbyname(self.place))
        return self

    @property
    def resource(self) -> str:
        """One name for the instrument, whether it is reached by Telnet or by HTTP."""
        if self.scheme == "serial":
            return os.path.realpath(self.place)
        return self.place.lower() if self.port in (23, 80) else str(self)


def parse_address(text: str, schemes: dict[str, int | None]) -> Address:
    """`schemes` has those that the family offers, each with its usual port. Raises ValueError."""
    scheme, colon, place = text.partition(":")
    if colon and scheme in schemes:
        usual_port = schemes[scheme]
        if usual_port is None and (place or scheme == "usb"):
            return Address(scheme, place)
        parts = urlsplit(text)
        extras = parts.username or parts.password or parts.path.strip("/") or parts.query
        if usual_port and parts.hostname and not extras and " " not in text:
            return Address(scheme, parts.hostname, parts.port or usual_port)
    # The text is not repeated: it may hold a password.
    raise ValueError("should be " + " or ".join(f'"{_FORMS[name]}"' for name in schemes))
