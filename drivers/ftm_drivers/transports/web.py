"""Instruments that take a command as the path of an HTTP GET."""

import http.client
from urllib.parse import quote

from ftm_drivers.transports.addresses import Address

_LONGEST_REPLY = 65536


class Http:
    """Built on http.client, which keeps a final `?` and ignores proxies."""

    def __init__(self, address: Address, timeout_s: float, prefix: str = "/") -> None:
        self._connection = http.client.HTTPConnection(address.place, address.port, timeout_s)
        self._prefix = prefix

    def query(self, command: str, until: str | None = None) -> str:
        try:
            self._connection.request("GET", quote(self._prefix + command, safe="/:;=?!$&*+,@"))
            response = self._connection.getresponse()
            body = response.read(_LONGEST_REPLY)
        except http.client.HTTPException as error:
            raise ConnectionError(f"not an HTTP reply ({type(error).__name__})") from None
        finally:
            self.close()
        if response.status != http.HTTPStatus.OK:
            raise ConnectionError(f"HTTP status {response.status}")
        return body.decode("ascii", "replace").strip()

    def close(self) -> None:
        self._connection.close()
