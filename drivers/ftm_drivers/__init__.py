"""Device interfaces, session types and drivers: the ground floor of ftm-testbed.

The names in `__all__` are what a lab's own driver is written against. Submodules are internal.
"""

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
