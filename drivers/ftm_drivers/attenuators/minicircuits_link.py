"""How Mini-Circuits' attenuators and switches are reached: Telnet, HTTP or USB."""

import re
from typing import ClassVar

from ftm_drivers.attenuators.instrument import Instrument, InstrumentSettings
from ftm_drivers.devices import Identity
from ftm_drivers.transports.lines import Lines
from ftm_drivers.transports.minicircuits_usb import UsbAttenuator, UsbSwitch
from ftm_drivers.transports.questions import Question, Transport
from ftm_drivers.transports.web import Http

_UNRECOGNIZED = "^-99 "
# Over Ethernet the model and the serial number have a label, and over USB they have none.
_MODEL = r"^(?:MN=|(?=[A-Z]))(.+)\Z"
_SERIAL = r"^(?:SN=|(?=\w+$))(.+)\Z"
_PROBE = Question(":MN?", r"MN=|^[A-Z][A-Z0-9]+-\S+$")


class LinkSettings(InstrumentSettings):
    schemes: ClassVar = {"telnet": 23, "http": 80, "usb": None}

    password_env: str | None = None


def connect(
    settings: LinkSettings, usb: type[UsbAttenuator | UsbSwitch], unit: Instrument
) -> Transport:
    address = settings.where
    if address.scheme == "usb":
        return usb(address, settings.timeout_s)
    password = unit.password(settings.password_env)
    login = f"PWD={password};" if password else ""
    if address.scheme == "http":
        return Http(address, settings.timeout_s, prefix=f"/{login}")

    def log_in(lines: Lines) -> None:
        if login and lines.exchange(Question(login, r"^[01]$")).endswith("0"):
            raise unit.error("it refused the password; check the variable that password_env names")

    return Lines(address, settings.timeout_s, _PROBE, greet=log_in)


def ask(unit: Instrument, command: str, reply: str, refusal: str = _UNRECOGNIZED) -> re.Match[str]:
    """Every command gets one line back, which fits `reply` unless the unit refuses."""
    return unit.find(Question(command, f"{reply}|{refusal}|{_UNRECOGNIZED}"), reply)


def identify(unit: Instrument) -> Identity:
    model = unit.find(_PROBE, _MODEL)[1]
    serial = unit.find(Question(":SN?", r"^SN=|^\d{6,}$"), _SERIAL)[1]
    firmware = unit.ask(Question(":FIRMWARE?", r"^[^=]+$|^FIRMWARE=|" + _UNRECOGNIZED))
    return Identity(
        model=model,
        serial=serial,
        firmware=firmware.rpartition("\n")[2] or None,
    )
