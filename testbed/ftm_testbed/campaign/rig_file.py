"""The rig file: named devices and the RF path between them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from ftm_drivers.devices import Context, Driver, Role
from ftm_drivers.errors import InputError
from ftm_drivers.registry import find_driver
from ftm_drivers.remote.connection import RemoteSettings
from ftm_drivers.remote.proxy import RemoteDevice
from ftm_drivers.settings import KeyPath, Settings, nearest, validate
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.cable import CablePath
from ftm_sim.errors.sampler import SENSITIVITY_DBM
from ftm_testbed.campaign.stand_ins import with_placeholder_address
from ftm_testbed.campaign.toml_file import TomlFile, read_toml


class Cable(Settings):
    length_m: float = Field(ge=0, le=10_000)
    velocity_factor: float = Field(ge=0.1, le=1)
    loss_db_per_m: float = Field(default=0.0, ge=0)


class RfPath(Settings):
    initiator: str = "initiator"
    responder: str = "responder"
    attenuator: str | None = None
    fixed_loss_db: float = Field(ge=0)
    delay_ps: float = Field(default=0.0, ge=0, le=1e8)
    cables: list[Cable] = Field(min_length=1)

    def budget(self) -> CablePath:
        cables = self.cables
        return CablePath(
            loss_db=self.fixed_loss_db + sum(c.length_m * c.loss_db_per_m for c in cables),
            # delay_ps is one way, and a round trip takes it twice.
            distance_m=sum(c.length_m / c.velocity_factor for c in cables)
            + 2 * self.delay_ps * METRES_PER_RTT_PS,
        )


class Emulator(Settings):
    model: str | None = None
    speed: float | None = Field(default=None, gt=0)
    extra_loss_db: float = 0.0
    sensitivity_dbm: float = SENSITIVITY_DBM


class _RigTables(Settings):
    format: Literal[1] = 1
    name: str = ""
    mode: Literal["hardware", "emulated"] = "hardware"
    devices: dict[str, dict[str, Any]]
    path: RfPath
    emulator: Emulator = Emulator()


@dataclass(frozen=True)
class DeviceSpec:
    name: str
    driver_name: str
    driver: Driver
    settings: Settings
    remote: RemoteSettings | None

    def create(self, context: Context) -> object:
        if self.remote is None:
            return self.driver.create(self.settings, context)
        return RemoteDevice(self.driver_name, self.settings, self.remote, context)


@dataclass(frozen=True)
class RigSpec:
    """`roles` holds the devices on the path. `devices` may name more."""

    file: TomlFile
    name: str
    emulated: bool
    devices: Mapping[str, DeviceSpec]
    roles: Mapping[Role, DeviceSpec]
    path: RfPath
    emulator: Emulator


def load_rig(path: Path, *, emulate: bool = False) -> RigSpec:
    file = read_toml(path)
    if "sweep" in file.data and "devices" not in file.data:
        raise InputError(f"{path} is a campaign file; name a rig file here")
    tables = validate(_RigTables, file.data, file.place)
    emulated = emulate or tables.mode == "emulated"
    devices = {name: _device(file, name, table, emulated) for name, table in tables.devices.items()}
    roles = _roles(file, tables.path, devices)
    return RigSpec(file, tables.name, emulated, devices, roles, tables.path, tables.emulator)


def _device(file: TomlFile, name: str, table: dict[str, Any], emulated: bool) -> DeviceSpec:
    keys = ("devices", name)
    if not re.fullmatch(r"[\w-]{1,64}", name):
        raise file.error(keys, "name a device with up to 64 letters, digits, - and _")
    table = dict(table)
    driver_name = table.pop("driver", None)
    if not isinstance(driver_name, str):
        typo = next((key for key in table if "'driver'" in nearest(key, ["driver"])), None)
        if typo is not None:
            raise file.error((*keys, typo), "unknown key; did you mean 'driver'?")
        raise file.error(keys, 'name its driver, such as driver = "esp32"')
    try:
        driver = find_driver(driver_name)
    except InputError as error:
        raise file.error((*keys, "driver"), str(error)) from None
    if emulated:
        table = with_placeholder_address(driver_name, table)

    def place(inner: KeyPath) -> str:
        return file.place((*keys, *inner))

    known = [*driver.settings.model_fields, *RemoteSettings.model_fields]
    if unknown := [key for key in table if key not in known]:
        raise file.error((*keys, unknown[0]), f"unknown key; {nearest(unknown[0], known)}")
    far = {key: table.pop(key) for key in RemoteSettings.model_fields if key in table}
    remote = validate(RemoteSettings, far, place)
    in_agent = not emulated and ("host" in far or "agent" in far)
    settings = validate(driver.settings, table, place)
    return DeviceSpec(name, driver_name, driver, settings, remote if in_agent else None)


def _roles(
    file: TomlFile, path: RfPath, devices: Mapping[str, DeviceSpec]
) -> dict[Role, DeviceSpec]:
    named: dict[Role, str] = {"initiator": path.initiator, "responder": path.responder}
    if path.attenuator is not None:
        named["attenuator"] = path.attenuator
    elif idle := [name for name, spec in devices.items() if "attenuator" in spec.driver.roles]:
        raise file.error(["path"], f'{idle[0]} is not on the path; add attenuator = "{idle[0]}"')
    for role, name in named.items():
        if name not in devices:
            raise file.error(
                ("path", role), f"no device is named {name!r}; {nearest(name, devices)}"
            )
        if role not in devices[name].driver.roles:
            driver_name = devices[name].driver_name
            raise file.error(("path", role), f"{name!r} ({driver_name}) cannot be the {role}")
    if path.initiator == path.responder:
        raise file.error(("path", "responder"), "it is also the initiator; name a second radio")
    return {role: devices[name] for role, name in named.items()}
