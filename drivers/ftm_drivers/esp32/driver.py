"""An ESP32 that runs the ftm-testbed firmware, as initiator or responder."""

from contextlib import suppress

from ftm_drivers.devices import Context, Driver, Identity
from ftm_drivers.errors import DeviceError, DeviceFault
from ftm_drivers.esp32 import capabilities, wire
from ftm_drivers.esp32.link import Link
from ftm_drivers.esp32.ports import PortFinder, PortSettings
from ftm_drivers.session import OK, Peer, RadioSettings, Schedule, SessionRequest, SessionResult
from ftm_drivers.settings import Mac
from ftm_drivers.transports.serial_lines import SerialLines

_TIMEOUTS_BEFORE_REBOOT = 3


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
        details={key: hello[key] for key in ("idf", "boot", "reset") if key in hello},
    )


class Esp32:
    def __init__(self, settings: Esp32Settings, context: Context) -> None:
        self._settings = settings
        self._context = context
        self._finder = PortFinder(settings, context, identifiable=True)
        self._mac = settings.mac
        self._open_link: Link | None = None
        self._boot: str | None = None
        self._wedged = False
        self._timeouts = 0

    def check(self, radio: RadioSettings) -> None:
        capabilities.check(radio)

    def schedule(self, request: SessionRequest) -> Schedule:
        return capabilities.schedule(request)

    def open(self) -> Identity:
        return self._finder.connect(self._greet)

    def close(self) -> None:
        try:
            if self._open_link is not None:
                with suppress(DeviceError):
                    self._open_link.call("STOP")
        finally:
            self._drop_link()

    def recover(self) -> None:
        if self._wedged:
            self.restart()
        else:
            self._reconnect()

    def tune(self, radio: RadioSettings) -> None:
        self._configure("STA", radio)

    def measure(self, peer: Peer, request: SessionRequest) -> SessionResult:
        expected_s = self.schedule(request).duration_s
        try:
            end, frames = self._link.session(
                expected_s,
                capabilities.time_limit_s(request, self._settings.session_limit_s),
                mac=peer.address(self._context.name).replace(":", ""),
                n=request.frames,
                p=request.burst_period_ms // 100,
            )
        except DeviceFault as fault:
            self._wedged = fault.kind in ("hung", "refused")
            raise
        self._timeouts = self._timeouts + 1 if end.get("status") == "timeout" else 0
        if self._timeouts >= _TIMEOUTS_BEFORE_REBOOT:
            self._wedged, self._timeouts = True, 0
            raise DeviceFault(self._context.name, "hung", "session after session hangs")
        if self._timeouts:
            self._context.report("timeout", "the firmware ended a session that hung")
            return SessionResult(status="timeout")
        status = capabilities.status_name(self._number(end, "status"))
        if status != OK:
            return SessionResult(status=status, frames=frames)
        return SessionResult(
            frames=frames,
            device_rtt_ps=self._number(end, "raw") * 1000,
            device_distance_m=self._number(end, "dist") / 100,
        )

    def start(self, radio: RadioSettings) -> Peer:
        fields = self._configure("AP", radio, off=self._settings.responder_offset_cm)
        if "mac" not in fields:
            raise DeviceError(self._context.name, f"its reply has no mac: {fields}; flash it again")
        return Peer(mac=fields["mac"], channel=radio.channel, ssid=fields.get("ssid"))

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

    def _reconnect(self) -> None:
        if self._open_link is not None:
            lines = self._open_link.lines
            try:
                self._greet(lines)
            except DeviceFault as fault:
                if fault.kind == "silent":
                    lines.pulse_reset()
                self._drop_link()
            else:
                return
        self._finder.connect(self._greet, self._settings.reconnect_s)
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
        self._open_link, self._mac, self._boot = link, hello.get("mac"), hello.get("boot")
        return identity_from(hello)

    def _configure(self, verb: str, radio: RadioSettings, **more: int) -> dict[str, str]:
        quarters = round(radio.tx_power_dbm * 4)
        fields = self._link.call(
            verb, ch=radio.channel, bw=radio.bandwidth_mhz, tx=quarters, **more
        )
        if (granted := self._number(fields, "tx")) != quarters:
            self._context.report(
                "tx_power", f"asked for {radio.tx_power_dbm:g} dBm, but it sends {granted / 4:g}"
            )
        return fields

    def _number(self, fields: dict[str, str], key: str) -> int:
        try:
            return int(fields[key])
        except (KeyError, ValueError):
            problem = f"its reply has no number for {key}: {fields}; flash it again"
            raise DeviceError(self._context.name, problem) from None

    def _drop_link(self) -> None:
        link, self._open_link = self._open_link, None
        if link is not None:
            link.lines.close()

    @property
    def _link(self) -> Link:
        if self._open_link is None:
            raise DeviceFault(self._context.name, "disconnected", "its port is not open")
        return self._open_link


DRIVER = Driver(roles=("initiator", "responder"), settings=Esp32Settings, create=Esp32)
