"""Instruments that take a command as the path of an HTTP GET."""

import base64
import http.client
import re
from urllib.parse import quote

from ftm_drivers.transports.addresses import Address
from ftm_drivers.transports.questions import Question

_LONGEST_REPLY = 65536
_LINE_END = re.compile(r"\s*(?:[\r\n]|<br ?/?>)\s*")


class Http:
    """Built on http.client, which keeps a final `?` and ignores proxies.

    `login` is a user and a password for basic authentication.
    """

    def __init__(
        self,
        address: Address,
        timeout_s: float,
        prefix: str = "/",
        login: tuple[str, str] | None = None,
    ) -> None:
        self.locate = address.resolved
        self._connection = http.client.HTTPConnection(address.place, address.port, timeout_s)
        self._prefix = prefix
        self._headers = {}
        if login is not None:
            token = base64.b64encode(":".join(login).encode()).decode()
            self._headers["Authorization"] = f"Basic {token}"

    def query(self, question: Question) -> str:
        path = quote(self._prefix + question.command, safe="/:;=?!$&*+,@")
        try:
            self._connection.request("GET", path, headers=self._headers)
            with self._connection.getresponse() as response:
                body = response.read(_LONGEST_REPLY)
        except http.client.HTTPException as error:
            raise ConnectionError(f"not an HTTP reply ({type(error).__name__})") from None
        finally:
            self.close()
        if response.status == http.HTTPStatus.UNAUTHORIZED:
            raise ConnectionError("it refused the login; see user and password_env")
        if response.status != http.HTTPStatus.OK:
            raise ConnectionError(f"HTTP status {response.status}")
        reply = _LINE_END.sub("\n", body.decode("ascii", "replace")).strip("\0\n ")
        if response.length or not reply:
            raise ConnectionError("its reply was empty or cut short")
        return reply

    def resync(self) -> None:
        """Each question has a connection of its own, so no other reply can reach it."""

    def close(self) -> None:
        self._connection.close()
