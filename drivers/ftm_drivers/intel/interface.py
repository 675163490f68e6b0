"""What Linux says about a network interface, outside nl80211."""

import array
import platform
import socket
import struct
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

from ftm_drivers.devices import Identity

SYS_NET = Path("/sys/class/net")
_SIOCGIFFLAGS, _SIOCSIFFLAGS, _SIOCETHTOOL = 0x8913, 0x8914, 0x8946
_GET_DRIVER_INFO, _UP = 3, 1
_INTEL_CARDS = {
    **dict.fromkeys((0x24F3, 0x24F4, 0x24F5, 0x24F6), "Intel 8260"),
    0x24FD: "Intel 8265",
    0x2526: "Intel 9260",
    0x2723: "Intel AX200",
    0x2725: "Intel AX210",
}


def _checked_name(name: str) -> str:
    if not (0 < len(name) < 16 and name[0].isalnum() and name.isascii()) or not all(
        letter.isalnum() or letter in "_.-" for letter in name
    ):
        raise ValueError(f"should be an interface name such as wlan0, not {name!r}")
    return name


InterfaceName = Annotated[str, AfterValidator(_checked_name)]


def _sysfs(interface: str, name: str) -> str | None:
    try:
        return (SYS_NET / interface / name).read_text(encoding="ascii").strip()
    except OSError:
        return None


def _ioctl(interface: str, request: int, argument: bytes) -> bytes:
    if sys.platform != "linux":
        raise OSError("Wi-Fi cards can be driven only on Linux")
    import fcntl

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as handle:
        return fcntl.ioctl(handle, request, struct.pack("16s24s", interface.encode(), argument))[
            16:
        ]


def describe(interface: str) -> Identity:
    """Identify the card. mac80211_hwsim's radios are stand-ins."""
    answer = array.array("B", struct.pack("I192x", _GET_DRIVER_INFO))
    with suppress(OSError):
        _ioctl(interface, _SIOCETHTOOL, struct.pack("P", answer.buffer_info()[0]))
    driver, _, firmware = (
        text.split(b"\0")[0].decode(errors="replace")
        for text in struct.unpack_from("32s32s32s", answer, 4)
    )
    intel = _sysfs(interface, "device/vendor") == "0x8086"
    card = _INTEL_CARDS.get(int(_sysfs(interface, "device/device") or "0", 16)) if intel else None
    return Identity(
        model=card or driver or "Wi-Fi card",
        serial=_sysfs(interface, "phy80211/macaddress"),
        firmware=None if firmware in ("", "N/A") else firmware,
        emulated=driver == "mac80211_hwsim",
        details={"interface": interface, "driver": driver, "kernel": platform.release()},
    )


def _is_up(interface: str) -> bool | None:
    flags = _sysfs(interface, "flags")
    return None if flags is None else bool(int(flags, 16) & _UP)


def is_down(interface: str) -> bool:
    return _is_up(interface) is False


def set_link(interface: str, *, up: bool) -> None:
    """Raises OSError without CAP_NET_ADMIN, or under rfkill."""
    if _is_up(interface) is (not up):
        (flags,) = struct.unpack_from("H", _ioctl(interface, _SIOCGIFFLAGS, b""))
        _ioctl(interface, _SIOCSIFFLAGS, struct.pack("H", flags | _UP if up else flags & ~_UP))
