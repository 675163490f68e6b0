"""A rig's calibration: what was measured, on which radios, and whether it applies."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from pydantic import Field

from ftm_drivers.devices import Identity
from ftm_drivers.settings import Settings
from ftm_sim.json_files import read_versioned
from ftm_sim.models.error_model import Estimate


class CalibratedRadio(Settings):
    chip: str
    serial: str | None
    firmware: str | None
    idf: str | None

    @classmethod
    def of(cls, identity: Identity) -> "CalibratedRadio":
        idf = identity.details.get("idf")
        return cls(chip=identity.model, serial=identity.serial, firmware=identity.firmware, idf=idf)


class CalibratedPath(Settings):
    """`loss_db` is measured at 0 dB of attenuation. `excess_db` is its part beyond the budget."""

    path: str | None
    true_distance_m: float
    rssi_dbm: float
    loss_db: float
    excess_db: float
    offset_ps: Estimate


class CalibrationEntry(Settings):
    channel: int
    bandwidth_mhz: int
    offset_ps: Estimate
    paths: list[CalibratedPath] = Field(min_length=1)


class Calibration(Settings):
    format: Literal["ftm-testbed-calibration"] = "ftm-testbed-calibration"
    version: Literal[1] = 1
    source: Literal["hardware", "emulated"]
    created_at: str
    radios: dict[str, CalibratedRadio]
    entries: list[CalibrationEntry] = Field(min_length=1)
    notes: list[str] = Field(default_factory=list)

    def nearest(self, channel: int, bandwidth_mhz: int) -> CalibrationEntry:
        return min(
            self.entries, key=lambda e: (e.bandwidth_mhz != bandwidth_mhz, abs(e.channel - channel))
        )

    def excess_loss_db(self, channel: int, bandwidth_mhz: int, path: str | None) -> float:
        paths = self.nearest(channel, bandwidth_mhz).paths
        return next((one.excess_db for one in paths if one.path == path), 0.0)

    def tuning_warnings(self, tunings: set[tuple[int, int]]) -> list[str]:
        return [
            f"the calibration has no channel {channel} at {width} MHz, so that of channel "
            f"{entry.channel} at {entry.bandwidth_mhz} MHz is used; offsets differ by metres"
            for channel, width in sorted(tunings)
            if ((entry := self.nearest(channel, width)).channel, entry.bandwidth_mhz)
            != (channel, width)
        ]

    def radio_warnings(self, identities: Mapping[str, Identity]) -> list[str]:
        """`identities` are by role."""
        return [
            f"the calibration was made with the {role}'s {key} {then}, and it is now {now}; run "
            "`testbed rig calibrate` again"
            for role, radio in self.radios.items()
            if role in identities
            for (key, then), (_, now) in zip(
                radio, CalibratedRadio.of(identities[role]), strict=True
            )
            if then != now
        ]


def load_calibration(path: Path) -> Calibration:
    advice = "a calibration; `testbed rig calibrate RIG` makes one"
    return read_versioned(path, Calibration, advice)
