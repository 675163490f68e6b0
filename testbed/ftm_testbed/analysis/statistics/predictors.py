"""Sessions as regressions see them: what may explain their errors, and how they are held out."""

from dataclasses import dataclass

import numpy as np

from ftm_sim.arrays import Floats, Integers
from ftm_sim.models.error_model import OFFSET_KINDS
from ftm_testbed.analysis.statistics.observations import Observations

#: With fewer places, none can be spared.
_PLACES_TO_HOLD_OUT = 5
_MOST_OFFSETS = 200
_UNKNOWN = str(None)


@dataclass(frozen=True, kw_only=True)
class Predictors:
    """By session. `members` numbers its channel, devices and bandwidth, which `names` name."""

    power_dbm: Floats
    place: Integers
    members: dict[str, Integers]
    names: dict[str, list[str]]

    @property
    def groups(self) -> dict[str, Integers]:
        """The kinds that can have offsets."""
        return {k: v for k, v in self.members.items() if 1 < len(self.names[k]) <= _MOST_OFFSETS}

    @property
    def holds_out_places(self) -> bool:
        return bool(self.place.max() + 1 >= _PLACES_TO_HOLD_OUT)

    @property
    def units(self) -> Integers:
        """Sessions at one place share its bias, so they are held out together."""
        return self.place if self.holds_out_places else np.arange(len(self.place))

    def named(self, offsets: dict[str, Floats], digits: int = 1) -> dict[str, dict[str, float]]:
        return {
            kind: {
                name: round(value, digits)
                for name, value in zip(self.names[kind], values.tolist(), strict=True)
                if name != _UNKNOWN
            }
            for kind, values in offsets.items()
        }


def predictors(seen: Observations) -> Predictors:
    widths, width = np.unique(np.nan_to_num(seen.bandwidth_mhz), return_inverse=True)
    members = {"bandwidth": width}
    names = {"bandwidth": [str(int(mhz) or None) for mhz in widths]}
    present, set_up = np.unique(seen.set_up, return_inverse=True)
    for kind in OFFSET_KINDS:
        labels = [str(getattr(seen.set_ups[number], kind)) for number in present.tolist()]
        distinct, member = np.unique(labels, return_inverse=True)
        members[kind], names[kind] = member[set_up], distinct.tolist()
    place = np.unique(seen.place, return_inverse=True)[1]
    return Predictors(power_dbm=seen.power_dbm, place=place, members=members, names=names)
