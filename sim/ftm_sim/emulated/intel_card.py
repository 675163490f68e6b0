"""What an Intel card does, whichever interface it is reached through."""

from collections.abc import Iterator
from contextlib import contextmanager

from ftm_drivers.session import Frame, RadioSettings, Schedule
from ftm_sim.cable import channel_of
from ftm_sim.emulated.ftm_engine import Air


class IntelCard:
    """Like iwlmvm, it gives one result for each burst, and no counts of frames."""

    def __init__(self, air: Air, number: int) -> None:
        self.mac = f"02:00:00:00:{number:02x}:01"
        self.access_point: RadioSettings | None = None
        self.tx_power_dbm = 20.0
        self._air = air

    def range(
        self, mac: str, frequency_mhz: int, width_mhz: int, exponent: int, frames: int, period: int
    ) -> list[Frame]:
        """Return the bursts that got through."""
        schedule = Schedule(
            bursts=2**exponent,
            frames_per_burst=frames or 8,
            period_s=(period or 2) / 10,
            start_delay_s=0.02,
            frame_gap_s=0.001,
            reports_means=True,
        )
        radio = RadioSettings(channel=channel_of(frequency_mhz) or 0, bandwidth_mhz=width_mhz)
        return list(self._air.bench.range(radio, mac, schedule).frames)

    def set_power(self, dbm: float) -> None:
        self.tx_power_dbm = dbm
        if (radio := self.access_point) is not None:
            self._air.bench.responders[self.mac] = RadioSettings(
                channel=radio.channel, bandwidth_mhz=radio.bandwidth_mhz, tx_power_dbm=dbm
            )

    @contextmanager
    def responding(self, radio: RadioSettings) -> Iterator[None]:
        self.access_point = radio
        self.set_power(self.tx_power_dbm)
        try:
            yield
        finally:
            if self.access_point is radio:  # A successor may have taken over already.
                self.access_point = None
                self._air.bench.responders.pop(self.mac, None)
