"""The `hid` module, with Mini-Circuits units behind it.

The codes are those of the switch programming manual, revision B7, section 5.2. Attenuators take
text under code 1 as well.
"""

import re
from collections import deque


class UsbUnit:
    def __init__(self, model, serial, product):
        self.model, self.serial, self.product = model, serial, product
        self.path, self.handle = serial.encode(), None
        self.heard, self.replies = [], deque()
        #: While this is a list, replies are held back in it.
        self.held = None

    def receive(self, code, data):
        self.heard.append(code)
        names = {40: self.model, 41: self.serial}
        reply = names[code].encode() + b"\0" if code in names else self.reply(code, data)
        if reply is not None:
            queue = self.replies if self.held is None else self.held
            queue.append(list((bytes([code]) + reply).ljust(64, b"*")))

    def text(self, data):
        command = data.partition(b"\0")[0].decode().removeprefix(":")
        names = {"MN?": self.model, "SN?": self.serial, "FIRMWARE?": "E3"}
        return (names.get(command) or self.command(command) or "-99 Unrecognized").encode() + b"\0"


class UsbAttenuator(UsbUnit):
    def __init__(self, serial, model="RUDAT-6000-90"):
        super().__init__(model, serial, 0x23)
        self.db = dict.fromkeys(range(1, 5), 0.0)

    def reply(self, code, data):
        return self.text(data) if code in (1, 42) else None

    def command(self, command):
        match = re.fullmatch(r"(?:CHAN:(\d):)?(?:ATT\?|SETATT[=:](.*))", command)
        if match and match[2]:
            self.db[int(match[1] or 1)] = float(match[2])
            return "1"
        return match and str(self.db[int(match[1] or 1)])


class UsbSwitch(UsbUnit):
    """It has two switches. `ports` holds their states as the manual counts them."""

    def __init__(self, serial, kind="SPDT", takes_text=True):
        super().__init__(f"RC-2{kind}-A18", serial, 0x22)
        self.kind, self.takes_text, self.ports = kind, takes_text, [0, 0]

    def mask(self):
        if self.kind == "SPDT":
            return self.ports[0] | self.ports[1] << 1
        return sum(1 << port >> 1 << 4 * index for index, port in enumerate(self.ports))

    def reply(self, code, data):
        if code == 42:
            return self.text(data) if self.takes_text else None
        if code in (1, 2):
            self.ports[code - 1] = int(data[0] != 0)
        elif code == 9:
            self.ports = [(data[0] & 15).bit_length(), (data[0] >> 4).bit_length()]
        elif code == 12:
            self.ports[data[0] - 1] = data[1]
        elif code in (13, 15):
            return bytes([self.mask() if code == 15 else self.ports[data[0] - 1]])
        return b"74SWC3" if code == 99 else b""

    def command(self, command):
        if match := re.fullmatch(r"(?:SET|SP[46]T)([AB])(?:=|:STATE:)(\d)", command):
            self.ports["AB".index(match[1])] = int(match[2])
            return "1"
        if match := re.fullmatch(r"SP[46]T([AB]):STATE\?", command):
            return str(self.ports["AB".index(match[1])])
        return str(self.mask()) if command == "SWPORT?" else None


class Hid:
    """As with libusb, a unit can be opened only once."""

    def __init__(self, *units):
        self.units = list(units)

    def enumerate(self, vendor, product):
        return [{"path": u.path} for u in self.units if (vendor, product) == (0x20CE, u.product)]

    def device(self):
        return _Handle(self.units)


class _Handle:
    unit = None

    def __init__(self, units):
        self._units = units

    def open_path(self, path):
        unit = next(unit for unit in self._units if unit.path == path)
        if unit.handle is not None:
            raise OSError("open failed")
        self.unit, unit.handle = unit, self

    def write(self, data):
        assert (len(data), data[0]) == (65, 0)
        if self.unit.handle is not self:
            return -1
        self.unit.receive(data[1], data[2:])
        return len(data)

    def read(self, size, timeout_ms):
        assert timeout_ms > 0
        return self.unit.replies.popleft() if self.unit.replies else []

    def close(self):
        if self.unit is not None and self.unit.handle is self:
            self.unit.handle = None
