"""How Mini-Circuits' attenuators and switches are reached: Telnet, HTTP or USB."""

from typing import ClassVar

from ftm_drivers.attenuators.instrument import Instrument, InstrumentSettings
from ftm_drivers.devices import Identity
from ftm_drivers.transports.lines import Lines, Transport
from ftm_drivers.transports.optional import Hid
from ftm_drivers.transports.web import Http

#: Every command gets exactly one line back.
ONE_LINE = r"\S"


class LinkSettings(InstrumentSettings):
    schemes: ClassVar = {"telnet": 23, "http": 80, "usb": None}

    password_env: str | None = None


def connect(settings: LinkSettings, usb_product: int, unit: Instrument) -> Transport:
    address = settings.where
    if address.scheme == "usb":
        return Hid(address, settings.timeout_s, usb_product)
    password = unit.password(settings.password_env)
    login = f"PWD={password};" if password else ""
    if address.scheme == "http":
        return Http(address, settings.timeout_s, prefix=f"/{login}")

    def greet(lines: Lines) -> None:
        if login and lines.query(login, r"^[01]$").endswith("0"):
            raise unit.error("it refused the password; check the variable that password_env names")
        lines.query(":MN?", "MN=")  # This reads past a greeting of any length.

    return Lines(address, settings.timeout_s, greet=greet)


def identify(unit: Instrument) -> Identity:
    model = unit.find(":MN?", "^MN=(.*)", ONE_LINE)[1]
    serial = unit.find(":SN?", "^SN=(.*)", ONE_LINE)[1]
    firmware = unit.ask(":FIRMWARE?")
    return Identity(model=model, serial=serial, firmware=firmware, emulated=firmware == "emulated")
