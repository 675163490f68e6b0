"""An ESP32 that runs the ftm-testbed firmware, as initiator or responder."""

from contextlib import suppress
from dataclasses import replace

from ftm_drivers.devices import Abilities, Context, Driver, Identity
from ftm_drivers.errors import DeviceError, DeviceFault, InputError
from ftm_drivers.esp32 import capabilities, wire
from ftm_drivers.esp32.capabilities import Board
from ftm_drivers.esp32.link import Link, Report
from ftm_drivers.esp32.ports import BoardPort, PortSettings
from ftm_drivers.session import (
    CUT_SHORT,
    OK,
    Grant,
    Peer,
    RadioSettings,
    Schedule,
    SessionRequest,
    SessionResult,
)
from ftm_drivers.settings import Mac
from ftm_drivers.transports.serial_lines import SerialLines

_TIMEOUTS_BEFORE_REBOOT = 3
_FULL_POWER_DBM = 20.0
#: What an ESP32-S2 grants when it is asked for full power.
_NEARLY_FULL_POWER_DBM = 19.5
_FLASH_AGAIN = "flash it again (`testbed flash`)"


class Esp32Settings(PortSettings):
    mac: Mac | None = None

    @property
    def names_a_board(self) -> bool:
        return super().names_a_board or self.mac is not None


def identity_from(hello: dict[str, str]) -> Identity:
    return Identity(
        model=hello.get("chip", "unknown"),
        serial=hello.get("mac"),
        firmware=hello.get("fw"),
        emulated=hello.get("emulated") == "1",
        details={key: hello[key] for key in ("idf", "rev", "boot", "reset") if key in hello},
    )


class Esp32:
    def __init__(self, settings: Esp32Settings, context: Context) -> None:
        self._settings = settings
        self._context = context
        self._port = BoardPort(settings, context, identifiable=True)
        self._mac = settings.mac
        self._boot: str | None = None
        self._wedged = False
        self._timeouts = 0
        self._board = Board(name=context.name, model=settings.chip)
        self._first_firmware = False
        self._tuned = Grant()

    def check(self, radio: RadioSettings) -> None:
        self._check(radio, initiating=self._context.role == "initiator")

    def abilities(self, radio: RadioSettings, request: SessionRequest) -> Abilities:
        role, cautions = self._context.role, list[str]()
        if role != "responder":
            cautions += capabilities.initiator_cautions(radio, self._board)
        if role != "initiator" and self._first_firmware and radio.bandwidth_mhz == 40:
            cautions.append(
                "its firmware runs an open access point, and a station that joins can shift the "
                f"bias at 40 MHz; {_FLASH_AGAIN}"
            )
        return Abilities(
            most_power_dbm=radio.tx_power_dbm,
            full_power_dbm=_FULL_POWER_DBM,
            cautions=tuple(cautions),
            silence_advice=capabilities.silence_advice(radio),
        )

    def schedule(self, request: SessionRequest) -> Schedule:
        return capabilities.schedule(request)

    def open(self) -> Identity:
        return self._port.connect(self._greet)

    def close(self) -> None:
        try:
            self._stop()
        finally:
            self._port.close()

    def recover(self) -> None:
        if self._wedged:
            self.restart()
        else:
            self._reconnect()

    def tune(self, radio: RadioSettings) -> None:
        self._check(radio, initiating=True)
        granted = self._configure("STA", radio)[1]
        # The interface's width is the session's only with an ESP-IDF that is known to use it.
        unsure = granted.bandwidth_mhz == 40 and self._board.may_narrow
        self._tuned = replace(granted, bandwidth_mhz=None) if unsure else granted

    def measure(self, peer: Peer, request: SessionRequest) -> SessionResult:
        expected_s = self.schedule(request).duration_s
        try:
            report = self._link.session(
                expected_s,
                capabilities.time_limit_s(request, self._settings.session_limit_s),
                mac=peer.address(self._context.name).replace(":", ""),
                n=request.frames,
                p=request.burst_period_ms // 100,
            )
        except DeviceFault as fault:
            self._wedged = fault.kind in ("hung", "refused")
            raise
        end, frames, granted = report.end or {}, report.frames, self._granted_for(report)
        self._timeouts = self._timeouts + 1 if end.get("status") == "timeout" else 0
        if self._timeouts >= _TIMEOUTS_BEFORE_REBOOT:
            self._wedged, self._timeouts = True, 0
            raise DeviceFault(self._context.name, "hung", "session after session hangs")
        if self._timeouts:
            self._context.report("timeout", "the firmware ended a session that hung")
            return SessionResult(status="timeout", granted=granted)
        if not report.is_whole and end.get("status", "0") == "0":
            detail = self._loss(report)
            return SessionResult(status=CUT_SHORT, frames=frames, detail=detail, granted=granted)
        status = capabilities.status_name(self._number(end, "status"))
        if status != OK:
            return SessionResult(status=status, frames=frames, granted=granted)
        return SessionResult(
            frames=frames,
            device_rtt_ps=self._number(end, "raw") * 1000,
            device_distance_m=self._number(end, "dist") / 100,
            granted=granted,
        )

    def start(self, radio: RadioSettings) -> Peer:
        self._check(radio, initiating=False)
        fields, granted = self._configure("AP", radio, off=self._settings.responder_offset_cm)
        if "mac" not in fields:
            raise DeviceError(self._context.name, f"its reply has no mac: {fields}; flash it again")
        return Peer(
            mac=fields["mac"], channel=radio.channel, ssid=fields.get("ssid"), granted=granted
        )

    def verify(self) -> None:
        hello = self._link.hello()
        if hello.get("boot") != self._boot or hello.get("role") != "ap":
            reason = hello.get("reset", "unknown")
            raise DeviceFault(self._context.name, "rebooted", f"it rebooted (reason: {reason})")

    def restart(self) -> None:
        # The board may be gone before its answer is: only the boot count tells.
        old_boot, self._wedged = self._boot, False
        with suppress(DeviceFault):
            self._link.call("REBOOT")
        self._reconnect()
        if self._boot == old_boot:
            raise DeviceError(self._context.name, "it would not reboot; press its reset button")

    def _check(self, radio: RadioSettings, *, initiating: bool) -> None:
        board = self._board
        capabilities.check(radio, board)
        if self._first_firmware and board.chip.has_5_ghz:
            raise InputError(f"the firmware on {board.name} cannot tune this chip; {_FLASH_AGAIN}")
        if self._first_firmware and board.chip.has_wifi_6 and radio.bandwidth_mhz == 40:
            raise InputError(
                f"bandwidth_mhz 40: the firmware on {board.name} leaves 802.11ax on, which allows "
                f"only 20 MHz; {_FLASH_AGAIN}"
            )
        if initiating:
            capabilities.check_initiator(radio, board, f"{_FLASH_AGAIN} with one of those")

    def _granted_for(self, report: Report) -> Grant:
        layout = report.granted
        # The engine's log line has no checksum, so it must at least fit the rows.
        if layout is None or (layout.frames or 0) < len(report.rows):
            return self._tuned
        return replace(
            self._tuned,
            frames=layout.frames,
            bursts=layout.bursts,
            burst_duration_us=layout.burst_duration_us,
        )

    def _loss(self, report: Report) -> str:
        held = len(report.rows)
        lost = (
            f"the serial link lost the end of its report, after {held} rows"
            if report.row_count is None
            else f"the serial link delivered only {held} of its {report.row_count} rows"
        )
        return f"{lost}; {_FLASH_AGAIN if self._first_firmware else 'try a better USB cable'}"

    def _reconnect(self) -> None:
        if self._port.reconnect(self._greet, self._greet):
            self._context.report("reconnected", f"on {self._link.lines.port}, boot {self._boot}")

    def _greet(self, lines: SerialLines) -> Identity:
        """Take the port if the right board, with the right protocol, answers on it."""
        name, link = self._context.name, Link(lines, self._context, self._settings.timeout_s)
        hello = link.hello()
        if self._mac is not None and hello.get("mac") != self._mac:
            raise DeviceError(name, f"{lines.port} is board {hello.get('mac')}, not {self._mac}")
        if hello.get("proto") != str(wire.VERSION):
            raise DeviceError(
                name,
                f"firmware {hello.get('fw')} on {lines.port} speaks protocol {hello.get('proto')}, "
                f"and this ftm-testbed speaks {wire.VERSION}; give it the matching firmware: "
                f"`testbed flash --port {lines.port}`",
            )
        model, revision = hello.get("chip", "unknown"), hello.get("rev", "")
        self._settings.check_chip(name, lines.port, model)
        identity = identity_from(hello)
        self._board = Board(
            name=name,
            model=model,
            idf=hello.get("idf", "unknown"),
            revision=int(revision) if revision.isdigit() else None,
            emulated=identity.emulated,
        )
        self._first_firmware = link.minor == 0
        self._greeted, self._mac, self._boot = link, hello.get("mac"), hello.get("boot")
        return identity

    def _configure(
        self, verb: str, radio: RadioSettings, **more: int
    ) -> tuple[dict[str, str], Grant]:
        asked_dbm = radio.tx_power_dbm
        fields = self._link.call(
            verb, ch=radio.channel, bw=radio.bandwidth_mhz, tx=round(asked_dbm * 4), **more
        )
        power_dbm = int(fields["tx"]) / 4 if fields.get("tx", "").isdigit() else None
        if power_dbm is None or power_dbm > asked_dbm:
            self._stop()
            said = "did not say what it sends" if power_dbm is None else f"sends {power_dbm:g}"
            raise DeviceError(
                self._context.name,
                f"it was asked for at most {asked_dbm:g} dBm, but {said}, so its radio was told "
                f"to stop; {_FLASH_AGAIN}, or choose another tx_power_dbm",
            )
        if power_dbm < min(asked_dbm, _NEARLY_FULL_POWER_DBM):
            self._context.report(
                "tx_power", f"asked for {asked_dbm:g} dBm, but it sends {power_dbm:g}"
            )
        return fields, Grant(
            channel=self._number(fields, "ch") if "ch" in fields else None,
            bandwidth_mhz=self._number(fields, "bw") if "bw" in fields else None,
            tx_power_dbm=power_dbm,
        )

    def _number(self, fields: dict[str, str], key: str) -> int:
        try:
            return int(fields[key])
        except (KeyError, ValueError):
            problem = f"its reply has no number for {key}: {fields}; flash it again"
            raise DeviceError(self._context.name, problem) from None

    def _stop(self) -> None:
        with suppress(DeviceError):
            self._link.call("STOP")

    @property
    def _link(self) -> Link:
        self._port.check_open()
        return self._greeted


DRIVER = Driver(roles=("initiator", "responder"), settings=Esp32Settings, create=Esp32)
