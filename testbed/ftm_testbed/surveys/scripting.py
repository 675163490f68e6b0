"""A rig opened for a script or a test, one session at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ftm_drivers.errors import InputError
from ftm_drivers.session import UNCONFIRMED, SessionResult
from ftm_testbed.campaign.starters import DEFAULT, EXAMPLES
from ftm_testbed.campaign.virtual import emulated_bench
from ftm_testbed.outputs import StrPath
from ftm_testbed.rig.opening import Prompt, Rig, WallClock, open_devices
from ftm_testbed.rig.point import Point
from ftm_testbed.rig.ranger import Ranger
from ftm_testbed.rig.rig_file import load_rig
from ftm_testbed.surveys.survey import plan_on


class OpenRig:
    """`source` is "hardware" or "emulated", and `devices` holds the drivers by name.

    The methods take one value for each key of a campaign's sweep, except `rssi_dbm`.
    """

    def __init__(self, rig: Rig) -> None:
        self.source = rig.source
        self.devices = rig.devices
        self._rig, self._ranger = rig, Ranger(rig)

    def measure(self, **settings: Any) -> SessionResult:
        """Set the rig so, if that is safe, and range once: again if it did not stay so."""
        point = self._point(settings)
        self._rig.events.clear()
        while (result := self._ranger.measure(point).result).status == UNCONFIRMED:
            pass  # The ranger gives up after a few.
        return result

    def budget(self, **settings: Any) -> dict[str, Any]:
        """Return the point's columns, `true_distance_m` and `expected_rssi_dbm` among them."""
        return self._point(settings).columns()

    def _point(self, settings: dict[str, Any]) -> Point:
        position = settings.pop("position_m", None)
        sweep = {**settings, "position_m": position and [list(position)]}
        plan = plan_on(self._rig.spec, sweep, flags={})
        if len(plan.points) > 1 or "rssi_dbm" in settings:
            raise InputError(
                "give one value for each key, a path if there are several, and no rssi_dbm"
            )
        return plan.checked_on(self._rig.devices).points[0]


@contextmanager
def open_rig(rig: StrPath | None = None, *, prompt: Prompt | None = None) -> Iterator[OpenRig]:
    """Open a rig file, by default the emulated example. It is parked when the block ends."""
    spec = load_rig(EXAMPLES / DEFAULT / "rig.toml" if rig is None else Path(rig))
    with open_devices(spec, emulated_bench(spec, 0) or WallClock(0), prompt=prompt) as opened:
        yield OpenRig(opened)
