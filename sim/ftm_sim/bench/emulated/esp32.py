"""A stand-in for an ESP32 with the ftm-testbed firmware, after docs/esp32-protocol.md."""

import binascii
import re
from dataclasses import replace

from ftm_drivers.session import RadioSettings
from ftm_sim.bench.emulated.ftm_engine import (
    FRAMES_PER_BURST,
    Air,
    Report,
    granted_tx,
    mode_line,
    schedule_for,
    tx_level,
    widest_unassociated_mhz,
)

_LONGEST_REQUEST = 127
_REQUEST = re.compile(rb">(FTM ([0-9]{1,5}) ([A-Z]+)((?: [!-)+-~]+)*))\*([0-9A-F]{4})")
_ROM_TEXT = b"ESP-ROM:esp32s2-rc4-20191025\r\nrst:0x1 (POWERON),boot:0x8 (SPI_FAST_FLASH_BOOT)\r\n"
_ALLOWED: dict[str, range | tuple[int, ...]] = {
    "ch": (*range(1, 14), *range(36, 49, 4), *range(149, 166, 4)),
    "bw": (20, 40),
    "tx": range(8, 85),
    "off": range(-32768, 32768),
    "n": tuple(FRAMES_PER_BURST),
    "p": range(101),
    "to": range(100, 600_001),
    "from": range(256),
    "count": range(256),
}


class _Refusal(Exception):
    """Its text is the ERR's fields."""


def _line(request_id: int, text: str) -> bytes:
    body = f"FTM {request_id} {text}".encode("ascii")
    return b"<" + body + f"*{binascii.crc_hqx(body, 0xFFFF):04X}\r\n".encode("ascii")


def _number(fields: dict[str, str], key: str) -> int:
    text = fields.get(key, "")
    if not re.fullmatch(r"-?[0-9]{1,9}", text) or int(text) not in _ALLOWED[key]:
        raise _Refusal(f"code=arg key={key}")
    return int(text)


class Esp32StandIn:
    """Board `number` on a bench. A session is over by the time its request is answered."""

    def __init__(
        self,
        air: Air,
        number: int,
        *,
        chip: str = "esp32s2",
        idf: str = "none",
        revision: int = 100,
    ) -> None:
        self._chip, self._idf, self._revision = chip, idf, revision
        self.mac = f"02:00:00:00:{number:02x}:00"
        self.ap_mac = f"02:00:00:00:{number:02x}:01"
        self._air = air
        self._boots = 0
        self.boot("poweron")

    def boot(self, reason: str) -> bytes:
        """Reset the board, and return what it prints as it starts."""
        self._boots += 1
        self._reset_reason = reason
        self._air.refusing.discard(self.ap_mac)
        self._become("idle", RadioSettings())
        return self.greeting()

    def greeting(self) -> bytes:
        return _ROM_TEXT + _line(0, f"BOOT {self._identity()}")

    def answer(self, line: bytes) -> bytes:
        request = line[max(line.rfind(b">"), 0) :]
        match = _REQUEST.fullmatch(request)
        if (
            match is None
            or len(request) > _LONGEST_REQUEST
            or binascii.crc_hqx(match[1], 0xFFFF) != int(match[5], 16)
            or not 1 <= int(match[2]) <= 65535
        ):
            return _line(0, "ERR code=line") if request.startswith(b">") else b""
        request_id = int(match[2])
        words = reversed(match[4].decode().split())  # Of two equal keys, the first counts.
        fields = dict(word.split("=", 1) for word in words if "=" in word)
        try:
            return self._perform(request_id, match[3].decode(), fields)
        except _Refusal as refusal:
            return _line(request_id, f"ERR {refusal}")

    def _perform(self, request_id: int, verb: str, fields: dict[str, str]) -> bytes:
        match verb:
            case "HELLO":
                return _line(request_id, f"OK {self._identity()}")
            case "STA" | "AP":
                return _line(request_id, self._configure(verb.lower(), fields))
            case "RANGE":
                return self._range(request_id, fields)
            case "ROWS":
                first, count = _number(fields, "from"), _number(fields, "count")
                if self._last_session is None or self._last_session[0] != request_id:
                    raise _Refusal("code=state")
                *rows, end = self._last_session[1].splitlines(keepends=True)
                return b"".join(rows[first : first + count]) + end
            case "STOP":
                self._become("idle", self._radio)
                return _line(request_id, "OK")
            case "REBOOT":
                return _line(request_id, "OK") + self.boot("software")
        raise _Refusal("code=verb")

    def _identity(self) -> str:
        return (
            f"proto=1 minor=1 chip={self._chip} rev={self._revision} mac={self.mac} "
            f"idf={self._idf} fw=emulated boot={self._boots} "
            f"reset={self._reset_reason} role={self._role} emulated=1"
        )

    def _become(self, role: str, radio: RadioSettings) -> None:
        self._role, self._radio = role, radio
        self._last_session: tuple[int, bytes] | None = None
        self._air.bench.responders.pop(self.ap_mac, None)

    def _configure(self, role: str, fields: dict[str, str]) -> str:
        if (channel := _number(fields, "ch")) > 13 and self._chip != "esp32c5":
            raise _Refusal("code=arg key=ch")
        bandwidth_mhz = _number(fields, "bw")
        if bandwidth_mhz == 40 and (self._chip == "esp32c2" or channel == 165):
            raise _Refusal("code=arg key=bw")
        tx = tx_level(_number(fields, "tx"))
        offset_cm = _number(fields, "off") if role == "ap" else 0
        radio = RadioSettings(channel=channel, bandwidth_mhz=bandwidth_mhz, tx_power_dbm=tx / 4)
        self._become(role, radio)
        granted = f"tx={granted_tx(tx, self._chip)} ch={channel} bw={bandwidth_mhz}"
        if role == "sta":
            # The interface takes 40 MHz even where the engine will not use it.
            used_mhz = min(bandwidth_mhz, widest_unassociated_mhz(self._idf))
            self._radio = replace(radio, bandwidth_mhz=used_mhz)
            return f"OK mac={self.mac} {granted}"
        self._air.bench.responders[self.ap_mac] = radio
        self._air.offsets_cm[self.ap_mac] = offset_cm
        ssid = f"ftm-{self.mac[9:].replace(':', '')}-{channel}-{bandwidth_mhz}"
        self._air.ssids[ssid] = self.ap_mac
        return f"OK mac={self.ap_mac} {granted} ssid={ssid}"

    def _range(self, request_id: int, fields: dict[str, str]) -> bytes:
        if self._last_session is not None and self._last_session[0] == request_id:
            return self._last_session[1]
        digits = fields.get("mac", "").lower()
        if not re.fullmatch(r"[0-9a-f]{12}", digits):
            raise _Refusal("code=arg key=mac")
        frame_count, period, limit_ms = (_number(fields, key) for key in ("n", "p", "to"))
        if self._role != "sta":
            raise _Refusal("code=state")
        mac = bytes.fromhex(digits).hex(":")
        if self._chip == "esp32c6" and self._revision <= 1:
            raise _Refusal("code=radio err=-1")
        schedule = schedule_for(frame_count, period)
        report = self._air.range(self._radio, mac, schedule)
        timed_out = schedule.duration_s * 1000 > limit_ms
        if timed_out:
            report = Report(report.status)
        lines = [
            f"ROW {index} {f.token} {f.rssi_dbm:.0f} {rtt} {f.t1_ps} {f.t2_ps} {f.t3_ps} {f.t4_ps}"
            for index, (f, rtt) in enumerate(report.rows)
        ]
        raw_ns = report.raw_ps // 1000
        lines.append(
            f"END status={'timeout' if timed_out else report.status} rows={len(lines)} "
            f"raw={raw_ns} est={raw_ns} dist={report.distance_cm}"
        )
        text = b"".join(_line(request_id, line) for line in lines)
        self._last_session = (request_id, text)
        log = f"W (1200) wifi:Starting FTM session with {mac} in 80 mSec\r\n"
        log += f"{mode_line(schedule)}\r\n" * report.was_granted
        return _line(request_id, "OK") + log.encode("ascii") + text
