"""What to tell a user whose card will not range."""

import errno

from ftm_drivers.devices import Identity
from ftm_drivers.errors import DeviceError, DeviceFault
from ftm_drivers.intel.abilities import is_8260

_PASSING = {
    errno.ENETDOWN: "link_down",
    errno.ENODEV: "disconnected",
    errno.EBUSY: "busy",
    errno.EIO: "card_error",
    errno.ENOBUFS: "overrun",
    errno.ETIMEDOUT: "silent",
}


def cannot_range(card: Identity, role: str) -> str:
    """`role` is "initiator" or "responder"."""
    opening = f"this {card.model} (firmware {card.firmware or 'unknown'}) cannot be an FTM {role}"
    if not is_8260(card):
        return (
            f"{opening}: its driver does not offer it. An Intel card needs firmware that is marked "
            "FTM-calibrated; the manual's page on Intel cards lists those that are"
        )
    legacy = 'a patched iw, driver = "iw" and dialect = "legacy"'
    if role == "responder":
        legacy = "its responder patch and check = false"
    return (
        f"{opening} on a stock kernel: iwlmvm offers FTM only to firmware that is marked "
        "FTM-calibrated, and none for this card is. There are two ways out:\n"
        "  1. rebuild iwlmvm with its FTM_CALIBRATED test forced true, and keep this driver\n"
        f"  2. run the legacy stack (backport-iwlwifi Core 33) with {legacy}\n"
        "The manual's page on Intel cards has the steps"
    )


def explain(device: str, interface: str, code: int | None, text: str) -> DeviceError:
    """Turn the kernel's refusal into a fault that may pass, or an error that will not."""
    if code in _PASSING:
        return DeviceFault(device, _PASSING[code], f"{interface}: {text}")
    advice = {
        errno.EPERM: "ranging needs CAP_NET_ADMIN. Give this device "
        'agent = ["sudo", "-n", "/path/to/testbed-agent"], or run as root',
        errno.EOPNOTSUPP: "the card's driver does not offer this",
        errno.ENOENT: "this kernel has no nl80211; check that the card's driver is loaded",
        132: "the radio is switched off; run `rfkill unblock wifi`",  # ERFKILL, on Linux alone
    }
    usual = "check the campaign's settings against `iw phy`, and the country with `iw reg get`"
    return DeviceError(device, f"{interface}: {text}; {advice.get(code or 0, usual)}")
