"""Channel numbers and bandwidths as the frequencies that nl80211, iw and hostapd want."""

from dataclasses import dataclass

from ftm_drivers.errors import InputError

#: enum nl80211_chan_width, by bandwidth.
WIDTH_CODES = {20: 1, 40: 2, 80: 3, 160: 5}
# Wide channels tile each of these runs from its lower end.
_RUNS_5_GHZ = (range(36, 65, 4), range(100, 145, 4), range(149, 178, 4))


@dataclass(frozen=True)
class ChannelDefinition:
    channel: int
    bandwidth_mhz: int
    centre_channel: int

    @property
    def in_5_ghz(self) -> bool:
        return self.channel > 14

    @property
    def control_mhz(self) -> int:
        return (5000 if self.in_5_ghz else 2407) + 5 * self.channel

    @property
    def centre_mhz(self) -> int:
        return self.control_mhz + 5 * (self.centre_channel - self.channel)

    @property
    def covered_mhz(self) -> range:
        """The centres of the 20 MHz channels that it is made of."""
        half = self.bandwidth_mhz // 2
        return range(self.centre_mhz - half + 10, self.centre_mhz + half, 20)

    @property
    def secondary_above(self) -> bool:
        """Whether the other half of its 40 MHz lies above the control channel."""
        if not self.in_5_ghz:
            return self.centre_channel > self.channel
        lowest = self.centre_channel - (self.bandwidth_mhz - 20) // 10
        return (self.channel - lowest) % 8 == 0


def define_channel(
    channel: int, bandwidth_mhz: int, secondary_above: bool | None = None
) -> ChannelDefinition:
    """Only at 2.4 GHz can the responder choose `secondary_above`."""
    if bandwidth_mhz not in WIDTH_CODES:
        raise InputError(f"bandwidth_mhz {bandwidth_mhz}: choose from 20, 40, 80 and 160")
    if 1 <= channel <= 13:
        if bandwidth_mhz > 40:
            raise InputError(f"bandwidth_mhz {bandwidth_mhz}: channel {channel} allows 20 or 40")
        above = channel <= 7 if secondary_above is None else secondary_above
        shift = 0 if bandwidth_mhz == 20 else 2 if above else -2
        return ChannelDefinition(channel, bandwidth_mhz, channel + shift)
    run = next((run for run in _RUNS_5_GHZ if channel in run), None)
    if run is None:
        raise InputError(
            f"channel {channel}: use 1 to 13, or in steps of 4: 36 to 64, 100 to 144, 149 to 177"
        )
    size = bandwidth_mhz // 20
    block = run[run.index(channel) // size * size :][:size]
    if len(block) < size:
        raise InputError(f"channel {channel}: it is part of no {bandwidth_mhz} MHz channel")
    return ChannelDefinition(channel, bandwidth_mhz, (block[0] + block[-1]) // 2)
