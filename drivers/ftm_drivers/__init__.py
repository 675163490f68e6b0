"""Device interfaces, session types and drivers: the ground floor of ftm-testbed.

The names in `__all__` are what a lab's own driver is written against. Submodules are internal.
"""

from typing import TYPE_CHECKING

from ftm_drivers.lazy import public_name

if TYPE_CHECKING:
    from ftm_drivers.devices import (
        Abilities,
        Attenuator,
        Context,
        Device,
        Driver,
        Identity,
        Initiator,
        Limits,
        Responder,
        Switch,
    )
    from ftm_drivers.errors import DeviceError, DeviceFault, FtmError, InputError
    from ftm_drivers.registry import open_device
    from ftm_drivers.session import (
        Frame,
        Grant,
        Peer,
        RadioSettings,
        Schedule,
        SessionRequest,
        SessionResult,
    )
    from ftm_drivers.settings import Settings

_HOMES = {
    "Abilities": "ftm_drivers.devices",
    "Attenuator": "ftm_drivers.devices",
    "Context": "ftm_drivers.devices",
    "Device": "ftm_drivers.devices",
    "DeviceError": "ftm_drivers.errors",
    "DeviceFault": "ftm_drivers.errors",
    "Driver": "ftm_drivers.devices",
    "Frame": "ftm_drivers.session",
    "FtmError": "ftm_drivers.errors",
    "Grant": "ftm_drivers.session",
    "Identity": "ftm_drivers.devices",
    "Initiator": "ftm_drivers.devices",
    "InputError": "ftm_drivers.errors",
    "Limits": "ftm_drivers.devices",
    "Peer": "ftm_drivers.session",
    "RadioSettings": "ftm_drivers.session",
    "Responder": "ftm_drivers.devices",
    "Schedule": "ftm_drivers.session",
    "SessionRequest": "ftm_drivers.session",
    "SessionResult": "ftm_drivers.session",
    "Settings": "ftm_drivers.settings",
    "Switch": "ftm_drivers.devices",
    "open_device": "ftm_drivers.registry",
}

__all__ = [
    "Abilities",
    "Attenuator",
    "Context",
    "Device",
    "DeviceError",
    "DeviceFault",
    "Driver",
    "Frame",
    "FtmError",
    "Grant",
    "Identity",
    "Initiator",
    "InputError",
    "Limits",
    "Peer",
    "RadioSettings",
    "Responder",
    "Schedule",
    "SessionRequest",
    "SessionResult",
    "Settings",
    "Switch",
    "open_device",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        return public_name(__name__, name, _HOMES)

    def __dir__() -> list[str]:
        return list(__all__)
