"""The rig file: named devices and the RF path between them."""

import re
from collections.abc import Iterator, Mapping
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
from ftm_sim.bench.virtual import Flaws
from ftm_sim.models.error_model import Source
from ftm_testbed.rig.calibration_file import Calibration, load_calibration
from ftm_testbed.rig.rf_path import Branch, RfPath
from ftm_testbed.rig.stand_ins import with_placeholder_address
from ftm_testbed.toml_file import TomlFile, read_toml


class Emulator(Flaws):
    model: str | None = None
    speed: float | None = Field(default=None, gt=0)


class _RigTables(Settings):
    format: Literal[1] = 1
    name: str = ""
    mode: Literal["hardware", "emulated"] = "hardware"
    devices: dict[str, dict[str, Any]]
    calibration: str | None = None
    path: RfPath
    paths: dict[str, Branch] = Field(default_factory=dict)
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


@dataclass(frozen=True, kw_only=True)
class RigSpec:
    """`roles` holds the devices on a path, by name. Without `[paths]`, the one branch is None."""

    file: TomlFile
    name: str
    emulated: bool
    devices: Mapping[str, DeviceSpec]
    roles: Mapping[str, Role]
    path: RfPath
    branches: Mapping[str | None, Branch]
    emulator: Emulator
    calibration_path: Path | None
    calibration: Calibration | None

    @property
    def files(self) -> list[Path]:
        """What it was read from, or may read, apart from its calibration."""
        return [self.file.path, self.file.path.parent / (self.emulator.model or "")]

    def source(self, *, simulated: bool = False) -> Source:
        """What its data would be, as far as the file says. A device may yet prove a stand-in."""
        return "simulated" if simulated else "emulated" if self.emulated else "hardware"

    def second_tap_attenuators(self, path: str | None) -> list[str]:
        second = self.path.second_tap_of(self.branches[path])
        return second.attenuator if second else []

    def unopened(self) -> dict[str, Any]:
        """Create the devices, only to ask them what they would accept."""
        specs = {name: self.devices[name] for name in self.roles}
        return {
            name: spec.driver.create(spec.settings, Context(name, role=self.roles[name]))
            for name, spec in specs.items()
        }


def is_campaign(file: TomlFile) -> bool:
    return "sweep" in file.data and "devices" not in file.data


def load_rig(path: Path, *, emulate: bool = False, calibrated: bool = True) -> RigSpec:
    return rig_from(read_toml(path), emulate=emulate, calibrated=calibrated)


def rig_from(file: TomlFile, *, emulate: bool = False, calibrated: bool = True) -> RigSpec:
    path = file.path
    if is_campaign(file):
        raise InputError(f"{path} is a campaign file; name a rig file here")
    tables = validate(_RigTables, file.data, file.place)
    emulated = emulate or tables.mode == "emulated"
    devices = {name: _device(file, name, table, emulated) for name, table in tables.devices.items()}
    branches: dict[str | None, Branch] = dict(tables.paths.items() or [(None, Branch())])
    calibration_path = None if tables.calibration is None else path.parent / tables.calibration
    calibration = None
    if calibrated and calibration_path is not None:
        if not calibration_path.exists():
            advice = f"`testbed rig calibrate {path}` makes it"
            raise file.error(["calibration"], f"there is no file {calibration_path}; {advice}")
        calibration = load_calibration(calibration_path)
        if calibration.source == "emulated" and not emulated:
            problem = f"{calibration_path} is of an emulated rig; calibrate the real one"
            raise file.error(["calibration"], problem)
    rig = RigSpec(
        file=file,
        name=tables.name,
        emulated=emulated,
        devices=devices,
        roles=_roles(file, tables, devices),
        path=tables.path,
        branches=branches,
        emulator=tables.emulator,
        calibration_path=calibration_path,
        calibration=calibration,
    )
    _check_branches(rig)
    return rig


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


def _uses(tables: _RigTables) -> Iterator[tuple[KeyPath, str, Role]]:
    """Yield each place where a path names a device, the name, and the role that it has there."""
    path = tables.path
    yield ("path", "initiator"), path.initiator, "initiator"
    yield ("path", "responder"), path.responder, "responder"
    yield from ((("path", "attenuator"), name, "attenuator") for name in path.attenuator)
    named = [(("paths", name), branch) for name, branch in tables.paths.items()]
    for keys, branch in [(("path",), path), *named]:
        yield from (((*keys, "switches"), name, "switch") for name in branch.switches)
        for name in branch.second_tap.attenuator if branch.second_tap else ():
            yield (*keys, "second_tap", "attenuator"), name, "attenuator"


def _roles(
    file: TomlFile, tables: _RigTables, devices: Mapping[str, DeviceSpec]
) -> dict[str, Role]:
    roles: dict[str, Role] = {}
    if tables.path.initiator == tables.path.responder:
        raise file.error(("path", "responder"), "it is also the initiator; name a second radio")
    for keys, name, role in _uses(tables):
        if name not in devices:
            raise file.error(keys, f"no device is named {name!r}; {nearest(name, devices)}")
        if role not in devices[name].driver.roles:
            raise file.error(keys, f"{name!r} ({devices[name].driver_name}) cannot be the {role}")
        if name in roles and name in tables.path.attenuator:
            raise file.error(keys, f"{name!r} is already on the path; one device has one place")
        roles[name] = role
    for name, device in devices.items():
        if name not in roles and {"attenuator", "switch"} & set(device.driver.roles):
            key = f'attenuator = "{name}"' if "attenuator" in device.driver.roles else "its port"
            raise file.error(["path"], f"{name} is not on the path; add {key}")
    return roles


def _check_branches(rig: RigSpec) -> None:
    devices, seen = rig.unopened(), []
    switches = {name for name, role in rig.roles.items() if role == "switch"}
    for name, branch in rig.branches.items():
        keys = ("paths", name) if name else ("path",)
        ports = {**rig.path.switches, **branch.switches}
        if not (rig.path.cables or branch.cables or rig.path.over_the_air):
            raise rig.file.error(keys, "give its cables, or set over_the_air = true")
        if unset := switches - set(ports):
            raise rig.file.error(keys, f"give the port of the switch {min(unset)} in its switches")
        if branch.switches and ports in seen:
            raise rig.file.error(keys, "another path has the same switch positions")
        for switch, port in ports.items():
            if not 1 <= port <= devices[switch].ports:
                problem = f"{switch} has ports 1 to {devices[switch].ports}, and no port {port}"
                raise rig.file.error((*keys, "switches"), problem)
        seen.append(ports)
