"""A Wi-Fi interface as nl80211 shows it: what the initiator and the responder both need."""

import errno
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pydantic import Field

from ftm_drivers.devices import Context, Identity
from ftm_drivers.errors import DeviceError, DeviceFault
from ftm_drivers.intel import interface
from ftm_drivers.intel.advice import explain
from ftm_drivers.intel.interface import InterfaceName
from ftm_drivers.intel.regulatory import Regulatory
from ftm_drivers.locks import Claim
from ftm_drivers.settings import Settings

if TYPE_CHECKING:
    from ftm_drivers.intel.messages import Wiphy
    from ftm_drivers.intel.netlink import Netlink

_AUTOMATIC, _LIMITED = 0, 1
# Some drivers report a large negative power for "unknown".
_LEAST_MBM = -5000
_PAUSE_S = 0.5


class CardSettings(Settings):
    interface: InterfaceName
    reconnect_s: float = Field(default=30.0, ge=0, le=86400)
    netlink_socket: str | None = None


class Card:
    """pyroute2 is imported on first use, so that plans can be checked on any system."""

    def __init__(self, settings: CardSettings, context: Context) -> None:
        self.ifindex = 0
        self.identity: Identity | None = None
        self.regulatory = Regulatory()
        self._settings = settings
        self._context = context
        self._power_limited = False
        self._claim = Claim(context.name, settings.netlink_socket or settings.interface)

    @contextmanager
    def netlink(self) -> Iterator["Netlink"]:
        from ftm_drivers.intel.netlink import Netlink

        stand_in, transcript = self._settings.netlink_socket, self._context.transcript
        with self._explained(), closing(Netlink(stand_in, transcript)) as link:
            yield link

    def open(self) -> tuple[Identity, "Wiphy"]:
        from ftm_drivers.intel import messages

        self._claim.acquire()
        self.ifindex = self.state().get_attr("IFINDEX")
        with self.netlink() as link:
            query: messages.Attributes = [("IFINDEX", self.ifindex), ("SPLIT_WIPHY_DUMP", True)]
            dump = link.dump(messages.GET_WIPHY, query)
        wiphy, self.regulatory = messages.decode_wiphy(dump), messages.decode_regulatory(dump)
        identity = interface.describe(self._settings.interface)
        if self._settings.netlink_socket is not None:
            model = identity.model if identity.model.startswith("Intel") else wiphy.name
            identity = replace(identity, model=model, emulated=True)
        self.identity = identity
        return identity, wiphy

    def state(self) -> Any:
        """Return the interface's own message: its index, address, channel and power."""
        from ftm_drivers.intel.messages import GET_INTERFACE

        with self.netlink() as link:
            known = {part.get_attr("IFNAME"): part for part in link.dump(GET_INTERFACE, [])}
        if self._settings.interface not in known:
            others = ", ".join(filter(None, known)) or "none"
            problem = (
                f"there is no Wi-Fi interface {self._settings.interface} (there are: {others})"
            )
            raise DeviceFault(self._context.name, "disconnected", problem)
        return known[self._settings.interface]

    def bring_up(self) -> None:
        with self._explained():
            interface.set_link(self._settings.interface, up=True)

    def recover(self) -> None:
        """Wait for the interface, which has a new index after its driver restarts."""
        deadline = time.monotonic() + self._settings.reconnect_s
        while True:
            time.sleep(_PAUSE_S)
            try:
                self.ifindex = self.state().get_attr("IFINDEX")
                self.bring_up()
            except DeviceFault as fault:
                if time.monotonic() >= deadline:
                    raise DeviceError(
                        fault.device, f"it did not recover: {fault.problem}"
                    ) from None
            else:
                return

    def preset_power(self, dbm: float) -> None:
        """Store a limit for when the interface gets a channel.

        Only while it is down is that harmless. If it is up and has no channel, mac80211 hands the
        driver INT_MIN, which iwlmvm takes for a limit of 0 dBm.
        """
        with self._explained():
            interface.set_link(self._settings.interface, up=False)
        if interface.is_down(self._settings.interface):
            self._limit_power(dbm)

    def confirm_power(self, dbm: float) -> float | None:
        """Limit an interface that has a channel, and return the power that the kernel reports."""
        self._limit_power(dbm)
        mbm = self.state().get_attr("TX_POWER_LEVEL")
        return None if mbm is None or mbm < _LEAST_MBM else mbm / 100

    def close(self) -> None:
        if self._power_limited:
            self._power_limited = False
            with suppress(DeviceError):
                self._set_power(("TX_POWER_SETTING", _AUTOMATIC))
        self._claim.release()

    def _limit_power(self, dbm: float) -> None:
        self._set_power(("TX_POWER_SETTING", _LIMITED), ("TX_POWER_LEVEL", round(dbm * 100)))
        self._power_limited = True

    def _set_power(self, *attributes: tuple[str, int]) -> None:
        from ftm_drivers.intel.messages import SET_WIPHY

        with self.netlink() as link:
            link.request(SET_WIPHY, [("IFINDEX", self.ifindex), *attributes])

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            code = errno.ETIMEDOUT if isinstance(error, TimeoutError) else error.errno
            text = error.strerror or str(error)
            raise explain(self._context.name, self._settings.interface, code, text) from error
