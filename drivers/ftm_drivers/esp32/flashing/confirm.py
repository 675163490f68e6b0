"""Find a board again after flashing, and hear from its new firmware."""

import time

from ftm_drivers.errors import DeviceError
from ftm_drivers.esp32.ports import UsbPort, usb_ports
from ftm_drivers.esp32.probe import Port, probe

_PAUSE_S = 0.2


def confirm(port: str, mac: str, usb: UsbPort | None, wait_s: float) -> Port:
    """`usb` is how the port was listed before the reset, which may have renamed it."""
    deadline = time.monotonic() + wait_s
    while True:
        listed = usb_ports() if usb else []
        same_socket = [
            p.name for p in listed if usb and usb.location and p.location == usb.location
        ]
        expected = same_socket or [port]
        for name in dict.fromkeys([*expected, *(p.name for p in listed if p.may_be_board)]):
            found = probe(name)
            # The stock example does not say which board it is, so only its place can tell.
            if found.driver and (found.mac == mac or (found.mac is None and name in expected)):
                return found
        if time.monotonic() >= deadline:
            raise DeviceError(
                port,
                f"the firmware is written and verified, but did not answer within {wait_s:g} s. "
                "Press the board's reset button, and look with `testbed devices`. If it stays "
                "silent, the build may use the other console (--console usb or uart)",
            )
        time.sleep(_PAUSE_S)
