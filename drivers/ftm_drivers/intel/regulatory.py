"""Which channels a radio may use, and at what power, as its kernel lists them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ftm_drivers.errors import InputError
from ftm_drivers.intel.channels import ChannelDefinition

_RADAR_MHZ = range(5260, 5721)
SELF_MANAGED_ADVICE = (
    "An Intel card chooses its own country from the access points that it hears, so 5 GHz stays "
    "closed in a shielded rig. Use 2.4 GHz, or see the manual's page on Intel cards."
)


@dataclass(frozen=True, kw_only=True)
class ChannelRule:
    """`listen_only` is Linux's "no IR": the radio may not be the first to send there."""

    disabled: bool = False
    listen_only: bool = False
    radar: bool = False
    most_power_dbm: float | None = None
    no_secondary_above: bool = False
    no_secondary_below: bool = False
    barred_widths_mhz: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Regulatory:
    """`rules` are by frequency in MHz. With none, nothing is known and nothing is refused."""

    rules: Mapping[int, ChannelRule] = field(default_factory=dict)
    self_managed: bool = False

    def is_listen_only(self, channel: ChannelDefinition) -> bool:
        return any(rule.listen_only or rule.radar for rule in self._covered(channel))

    def most_power_dbm(self, channel: ChannelDefinition) -> float | None:
        """Like mac80211, go by the control channel."""
        return self.rules.get(channel.control_mhz, ChannelRule()).most_power_dbm

    def check(self, channel: ChannelDefinition, *, as_access_point: bool) -> None:
        if not self.rules:
            return
        covered, width = self._covered(channel), channel.bandwidth_mhz
        control = self.rules.get(channel.control_mhz, ChannelRule(disabled=True))
        advice = "`iw phy` lists the channels that it may use."
        if self.self_managed and channel.in_5_ghz:
            advice = SELF_MANAGED_ADVICE
        elif not self.self_managed and as_access_point:
            advice = "Give the responder a country, or choose a channel that `iw phy` lists."
        if control.disabled:
            raise InputError(f"channel {channel.channel}: the card has it disabled. {advice}")
        if as_access_point and self.is_listen_only(channel):
            raise InputError(
                f"channel {channel.channel}: the card may not start an access point there. {advice}"
            )
        side = control.no_secondary_above if channel.secondary_above else control.no_secondary_below
        if (width == 40 and side) or any(
            rule.disabled or width in rule.barred_widths_mhz for rule in covered
        ):
            raise InputError(
                f"bandwidth_mhz {width}: the card may not use it on channel {channel.channel}. "
                "`iw phy PHY channels` lists the widths that it may use."
            )

    def _covered(self, channel: ChannelDefinition) -> list[ChannelRule]:
        return [self.rules.get(mhz, ChannelRule(disabled=True)) for mhz in channel.covered_mhz]


def needs_radar_detection(channel: ChannelDefinition) -> bool:
    return any(mhz in _RADAR_MHZ for mhz in channel.covered_mhz)
