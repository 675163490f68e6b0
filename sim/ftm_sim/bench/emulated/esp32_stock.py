"""A stand-in for Espressif's `ftm` console example, after its source and real logs."""

from dataclasses import replace

from ftm_drivers.session import RadioSettings
from ftm_sim.bench.emulated.ftm_engine import (
    FRAMES_PER_BURST,
    INVALID_RTT,
    SUCCESS,
    WIFI_6_CHIPS,
    Air,
    Report,
    mode_line,
    schedule_for,
    widest_unassociated_mhz,
)

_PROMPT = "\x1b[0;32mftm> \x1b[0m"
_HEADER = "| Diag |   RTT   |" + "".join(f"       T{n}       |" for n in range(1, 5)) + "  RSSI  |"


def _log(text: str, tag: str = "ftm_station", level: str = "I") -> str:
    return f"\x1b[0;3{2 if level == 'I' else 1}m{level} (5251) {tag}: {text}\x1b[0m"


def _option(words: list[str], name: str, default: str) -> str:
    return words[words.index(name) + 1] if name in words[:-1] else default


class _Abort(Exception):
    """One of the example's ESP_ERROR_CHECKs has failed, which reboots the chip."""


class StockStandIn:
    """Without `tables` it is a default build, which prints only each session's summary."""

    def __init__(
        self,
        air: Air,
        number: int,
        *,
        tables: bool = True,
        ap_mac: str | None = None,
        chip: str = "esp32s2",
        idf: str = "",
    ) -> None:
        self._chip, self._idf = chip, idf
        #: Whether any station may join. One `ap` without a password makes it so until a restart.
        self.is_open = False
        self.ap_mac = ap_mac or f"02:00:00:00:{number:02x}:01"
        self._air = air
        self._tables = tables
        self._disabled = False
        self._ap: RadioSettings | None = None
        self._scanned: dict[str, tuple[str, int]] = {}

    def boot(self, reason: str) -> bytes:
        self._disabled, self._ap, self._scanned = False, None, {}
        self.is_open = False
        self._air.refusing.discard(self.ap_mac)
        self._respond()
        return self.greeting()

    def greeting(self) -> bytes:
        return f"rst:0x1 (POWERON)\r\n |  Steps to test FTM Initiator  |\r\n{_PROMPT}".encode()

    def answer(self, line: bytes) -> bytes:
        words = line.decode("latin-1").split()
        if words == ["restart"]:
            return line + b"\r\n" + self.boot("software")
        try:
            output = self._perform(words)
        except _Abort:
            failed = b"\r\nESP_ERROR_CHECK failed: esp_err_t 0x102 (ESP_ERR_INVALID_ARG)\r\n"
            return line + failed + self.boot("panic")
        except ValueError:
            output = [f"{words[0]}: invalid option"]
        return line + "\r\n".join(["", *output, _PROMPT]).encode("latin-1")

    def _perform(self, words: list[str]) -> list[str]:
        match words:
            case ["version"]:
                return self._version()
            case ["query"]:
                return self._query()
            case ["ap", ssid, *options]:
                return self._start_ap(ssid, options)
            case ["ftm", *options] if "-I" in options and "-R" in options:
                return [_log("Invalid FTM cmd argument", level="E")]
            case ["ftm", "-R", option]:
                if option.startswith("--offset="):
                    self._air.offsets_cm[self.ap_mac] = int(option.removeprefix("--offset="))
                elif option in ("-e", "-d"):
                    self._disabled = option == "-d"
                    self._respond()
                return []
            case ["ftm", *_]:
                frames, period = int(_option(words, "-c", "32")), int(_option(words, "-p", "2"))
                return self._range(_option(words, "-s", ""), frames, period)
        return ["Unrecognized command"]

    def _version(self) -> list[str]:
        named = self._chip not in ("esp32c6", "esp32c61")
        model = self._chip.upper().replace("32", "32-", 1) if named else "Unknown"
        idf = f"{self._idf}-emulated" if self._idf else "emulated"
        return [f"IDF Version:{idf}", "Chip info:", f"\tmodel:{model}"]

    def _start_ap(self, ssid: str, options: list[str]) -> list[str]:
        channel, width = int(_option(options, "-c", "1")), int(_option(options, "-b", "20"))
        password = options[0] if options and not options[0].startswith("-") else ""
        if 0 < len(password) < 8:
            return [_log("password cannot be less than 8 characters long", "ftm_ap", "E")]
        # With no country set, the driver takes only the channels that are free everywhere.
        if not (1 <= channel <= 11 or (self._chip == "esp32c5" and channel in (36, 40, 44, 48))):
            raise _Abort
        self.is_open |= not password
        width_mhz = 20 if self._chip == "esp32c2" else width
        self._ap = RadioSettings(channel=channel, bandwidth_mhz=width_mhz)
        self._air.ssids[ssid] = self.ap_mac
        self._respond()
        text = f"Starting SoftAP with FTM Responder support, SSID - {ssid}, Password - {password}"
        return [_log(f"{text}, Primary Channel - {channel}, Bandwidth - {width}MHz", "ftm_ap")]

    def _query(self) -> list[str]:
        """In most releases, a board that is both station and access point claims to be idle."""
        if self._ap is not None and not self._scanned:
            return [_log("AP mode, lab ", "ftm_ap")]
        return [_log("sta mode, disconnected" if self._scanned and not self._ap else "NULL mode")]

    def _respond(self) -> None:
        self._air.bench.responders.pop(self.ap_mac, None)
        if self._ap is not None and not self._disabled:
            self._air.bench.responders[self.ap_mac] = self._ap

    def _range(self, ssid: str, frames: int, period: int) -> list[str]:
        output, responders = [], self._air.bench.responders
        if ssid not in self._scanned:
            output.append(_log(f"Scanning for {ssid}"))
            if (mac := self._air.ssids.get(ssid, "")) not in responders:
                return [*output, _log("No matching AP found")]
            self._scanned = {ssid: (mac, responders[mac].channel)}
        if frames not in FRAMES_PER_BURST:
            return [_log("Invalid Frame Count! Valid options are 0/8/16/24/32/64", level="E")]
        mac, channel = self._scanned[ssid]
        schedule, width = schedule_for(frames, period), widest_unassociated_mhz(self._idf)
        if self._chip in ("esp32c2", *WIFI_6_CHIPS):
            width = 20
        if self._ap is not None and self._ap.channel != channel:
            # esp_wifi.h: away from its own access point's channel it does a single ASAP burst.
            schedule, width = replace(schedule, bursts=1), 20
        report = self._air.range(RadioSettings(channel=channel, bandwidth_mhz=width), mac, schedule)
        asked = f"Frm Count - {frames}, Burst Period - {period * 100}mSec (0: No Preference)"
        output += [
            _log(f"Requesting FTM session with {asked}"),
            f"W (3771) wifi:Starting FTM session with {mac} in 50 mSec",
            *[mode_line(schedule)] * report.was_granted,
        ]
        if report.status != SUCCESS:
            failed = f"FTM procedure with Peer({mac}) failed! (Status - {report.status})"
            return [*output, _log(failed), _log("FTM procedure failed!", level="E")]
        return output + self._report(report)

    def _report(self, report: Report) -> list[str]:
        valid = [frame for frame, rtt in report.rows if rtt != INVALID_RTT]
        rssi_dbm = round(sum(frame.rssi_dbm or 0 for frame in valid) / len(valid))
        raw_ns, raw_ps = divmod(report.raw_ps, 1000)
        output = [
            f"W (5251) wifi:FTM session ends with {len(valid)} valid readings out of "
            f"{len(report.rows)}, Avg raw RTT: {raw_ns}.{raw_ps} nSec, Avg RSSI: {rssi_dbm}"
        ]
        if self._tables:
            output += [_log("FTM Report:"), _log(_HEADER)]
            for frame, rtt in report.rows:
                cell = " INVALID " if rtt == INVALID_RTT else f"{rtt:7d}  "
                stamps = "".join(f"{stamp:14d}  |" for stamp in frame[2:6])
                output.append(_log(f"|{frame.token:6d}|{cell}|{stamps}{frame.rssi_dbm:6.0f}  |"))
        metres = report.distance_cm / 100
        return [
            *output,
            _log(f"Estimated RTT - {raw_ns} nSec, Estimated Distance - {metres:.2f} meters"),
        ]
