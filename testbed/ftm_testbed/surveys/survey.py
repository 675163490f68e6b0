"""A short campaign that is made up on the spot, and kept only in memory."""

import tempfile
from pathlib import Path
from typing import Any

from ftm_drivers.errors import InputError
from ftm_drivers.settings import KeyPath, dotted, validate
from ftm_testbed.campaign.campaign_file import Campaign
from ftm_testbed.campaign.plan import Plan, asker, make_plan
from ftm_testbed.campaign.runner import Hooks, record
from ftm_testbed.capture.opening import open_capture
from ftm_testbed.capture.reader import Capture
from ftm_testbed.rig.point import Point, make_point
from ftm_testbed.rig.rig_file import RigSpec
from ftm_testbed.toml_file import TomlFile

#: Every radio takes this many.
FRAMES = 16
_OUT_OF_THE_WAY_DB = 90


class _Options(TomlFile):
    """The sweep came from options, so an error has no [sweep] table to point to."""

    def error(self, keys: KeyPath, problem: str) -> InputError:
        return InputError(f"{self.path}: {dotted(keys[1:])}{': ' * (len(keys) > 1)}{problem}")


def plan_on(rig: RigSpec, sweep: dict[str, Any], **keys: Any) -> Plan:
    """Plan a sweep. A second tap that it does not set is turned down as far as is known."""
    return make_plan(_Options(rig.file.path, "", {}), _campaign_on(rig, sweep, keys), rig)


def open_points(rig: RigSpec, sweep: dict[str, Any]) -> list[Point]:
    """Return such a sweep's first point on each path, with the attenuator at 0 dB, safe or not."""
    values = _campaign_on(rig, sweep, {}).sweep.model_dump()
    first = {key: given and given[0] for key, given in values.items()}
    ask = asker(_Options(rig.file.path, "", {}), rig, rig.unopened())
    return [make_point(rig, {**first, "path": path}, ask) for path in rig.branches]


def _campaign_on(rig: RigSpec, sweep: dict[str, Any], keys: dict[str, Any]) -> Campaign:
    sweep = {"frames": FRAMES, **{key: value for key, value in sweep.items() if value is not None}}
    if "second_tap_db" not in sweep:
        devices = rig.unopened()
        paths = [path for path in rig.branches if sweep.get("path", path) == path]
        taps = filter(None, map(rig.second_tap_attenuators, paths))
        maxima = [
            sum(devices[name].limits.max_db or _OUT_OF_THE_WAY_DB for name in t) for t in taps
        ]
        sweep |= {"second_tap_db": min(maxima)} if maxima else {}
    return validate(Campaign, {**keys, "sweep": sweep}, lambda keys: dotted(keys[1:2] or keys))


def survey(plan: Plan, hooks: Hooks) -> Capture:
    with tempfile.TemporaryDirectory(prefix="ftm-") as folder:
        path = Path(folder, "survey.ftm")
        try:
            record(plan, path, hooks)
        except BaseException as error:
            notes = getattr(error, "__notes__", [])
            error.__notes__ = [note for note in notes if str(path) not in note]
            raise
        return open_capture(path)


def distance_for(rig: RigSpec, distance_m: float | None) -> float | None:
    if rig.path.over_the_air != (distance_m is not None):
        raise InputError("give --distance METRES for a rig that is over the air, and for no other")
    return distance_m
