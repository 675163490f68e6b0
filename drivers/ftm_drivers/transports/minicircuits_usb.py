"""Mini-Circuits' units over USB HID: 64-byte reports, whose first byte the reply repeats.

The codes are those of section 5.2 of the programming manual for mechanical switches, revision B7.
"""

import re
import time
from contextlib import suppress
from typing import Any, ClassVar
from weakref import WeakSet

from ftm_drivers.transports.addresses import Address
from ftm_drivers.transports.optional import import_extra
from ftm_drivers.transports.questions import Question

_VENDOR = 0x20CE
_MODEL, _SERIAL, _FIRMWARE = 40, 41, 99
_SET_ALL, _SET_SP6T, _GET_SP6T, _GET_ALL = 9, 12, 13, 15
_REPORT_BYTES = 64
_PAUSE_MS = 100
_MOST_STRAY_REPORTS = 64
# RC-2SP4T-A18 has two SP4T switches. A transfer switch, MTS, is driven like an SPDT.
_BOX = re.compile(r"-(\d)(SP[D46]T|MTS)-")
_UNREADABLE = "one that is busy or needs the udev rule in docs/attenuators.md"


class _Hid:
    """Units are told apart by asking them, because their USB serial strings are unreliable."""

    product: ClassVar[int]
    text_code: ClassVar[int]
    _open: ClassVar[WeakSet["_Hid"]] = WeakSet()

    def __init__(self, address: Address, timeout_s: float) -> None:
        self._serial = address.place
        self._timeout_s = timeout_s
        self._device: Any = None
        self._path: object = None
        self._in_step = True

    def locate(self) -> Address:
        """A bare `usb:` becomes the only unit's serial number, and stays with that unit."""
        if not self._serial:
            serials = [self._serial_at(path) for path in self._paths()]
            self.close()
            if len(serials) > 1:
                raise ConnectionError(
                    f'several units fit; name one, as in address = "usb:SERIAL"; {_listed(serials)}'
                )
            if serials in ([], [_UNREADABLE]):
                raise ConnectionError(f"no unit fits; {_listed(serials)}")
            self._serial = serials[0]
        return Address("usb", self._serial)

    def query(self, question: Question) -> str:
        try:
            if self._device is None:
                self._connect()
            elif not self._in_step:
                self._exchange(_SERIAL)
            self._in_step = True
            code = {":MN?": _MODEL, ":SN?": _SERIAL}.get(question.command)
            return _text(self._exchange(code)) if code else self._ask(question.command)
        except BaseException:
            self.close()
            raise

    def resync(self) -> None:
        self._in_step = False

    def close(self) -> None:
        device, self._device = self._device, None
        self._open.discard(self)
        if device is not None:
            with suppress(OSError):
                device.close()

    def _ask(self, command: str) -> str:
        return _text(self._exchange(self.text_code, command.encode("ascii")))

    def _paths(self) -> list[object]:
        entries = import_extra("hid", "usb").enumerate(_VENDOR, self.product)
        return list(dict.fromkeys(entry["path"] for entry in entries))

    def _connect(self) -> None:
        others = []
        for path in sorted(self._paths(), key=lambda path: path != self._path):
            others.append(self._serial_at(path))
            if others[-1] == self._serial and self._device is not None:
                self._path = path
                self._open.add(self)
                return
        raise ConnectionError(f"no unit fits; {_listed(others)}")

    def _serial_at(self, path: object) -> str:
        """Ask the unit there for its serial number, and leave it open if it answers."""
        self.close()
        self._device = import_extra("hid", "usb").device()
        try:
            self._device.open_path(path)
            return _text(self._exchange(_SERIAL)).removeprefix("SN=")
        except OSError:
            self.close()
            # Some systems open a unit only once, and this program may be the one that has it.
            return next((ours._serial for ours in self._open if ours._path == path), _UNREADABLE)

    def _exchange(self, code: int, data: bytes = b"") -> bytes:
        """Return the reply after its code. Reports with another code answer something else."""
        report = (bytes([code]) + data).ljust(_REPORT_BYTES, b"\0")
        if self._device.write(b"\0" + report) == -1:  # The zero is the report id.
            raise ConnectionError("it is gone from USB")
        deadline = time.monotonic() + self._timeout_s
        reply, has_strays = None, False
        for _ in range(_MOST_STRAY_REPORTS):
            # A wait of 0 would mean for ever.
            wait_ms = max(1, round((deadline - time.monotonic()) * 1000))
            report = bytes(self._device.read(_REPORT_BYTES, _PAUSE_MS if reply else wait_ms))
            if not report:
                break
            if report[0] == code:
                reply = report
            else:
                has_strays = True
            # Where one report was a stray, the next may be too: then the last one counts.
            if reply and not has_strays:
                break
        if reply is None:
            raise TimeoutError("no reply over USB")
        return reply[1:]


class UsbAttenuator(_Hid):
    product, text_code = 0x0023, 1


class UsbSwitch(_Hid):
    """On a switch box code 1 moves switch A. Text has code 42, and needs firmware E3 or later.

    For an older box, each text command is turned into the codes that do the same.
    """

    product, text_code = 0x0022, 42
    _model = ""
    _old_box: re.Match[str] | None = None

    def _ask(self, command: str) -> str:
        if not self._model:
            model = _text(self._exchange(_MODEL)).removeprefix("MN=")
            self._old_box = _BOX.search(model)
            with suppress(TimeoutError):
                if self._old_box and model in super()._ask(":MN?"):
                    self._old_box = None
            self._exchange(_SERIAL)  # This reads past a late reply, and fails if the box is gone.
            self._model = model
        if box := self._old_box:
            return self._by_codes(command, int(box[1]), box[2].replace("MTS", "SPDT"))
        return super()._ask(command)

    def _by_codes(self, command: str, count: int, kind: str) -> str:
        if command == ":FIRMWARE?":
            return _text(self._exchange(_FIRMWARE)[4:6])
        if kind == "SPDT" and command == "SWPORT?":
            return str(self._exchange(_GET_ALL)[0])
        form = r"SET([A-H])=(\d)" if kind == "SPDT" else rf"{kind}([A-H]):STATE(?::(\d)|\?)"
        match = re.fullmatch(form, command)
        if match is None or (index := ord(match[1]) - ord("A")) >= count:
            return f"-99 A {self._model} has no such switch"
        if match[2] is None:
            return self._port(kind, index)
        self._move(kind, index, int(match[2]))
        return "1"

    def _port(self, kind: str, index: int) -> str:
        if kind == "SP6T":
            return str(self._exchange(_GET_SP6T, bytes([index + 1]))[0])
        bits = self._exchange(_GET_ALL)[0] >> 4 * index & 0xF
        return str(bits.bit_length()) if bits.bit_count() < 2 else "-99 Several ports are joined"

    def _move(self, kind: str, index: int, state: int) -> None:
        if kind == "SPDT":
            self._exchange(index + 1, bytes([state]))
        elif kind == "SP6T":
            self._exchange(_SET_SP6T, bytes([index + 1, state]))
        else:
            other = self._exchange(_GET_ALL)[0] & ~(0xF << 4 * index)
            self._exchange(_SET_ALL, bytes([other | 1 << (4 * index + state - 1)]))


def _text(data: bytes) -> str:
    return re.split(b"[\0\xff]", data)[0].decode("ascii", "replace").strip()


def _listed(serials: list[str]) -> str:
    return f"on USB there are: {', '.join(serials) or 'none'}"
