"""A short campaign that is made up on the spot, and kept only in memory."""

import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ftm_drivers.errors import InputError
from ftm_drivers.settings import KeyPath, validate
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
#: The keys of a campaign that every survey takes from an option.
FLAGS = {
    "channel": "--channel",
    "bandwidth_mhz": "--bandwidth",
    "tx_power_dbm": "--tx-power",
    "distance_m": "--distance",
    "sessions": "--sessions",
}
#: Advice may name these keys, which no rig file has.
_KEYS_IN_ADVICE = re.compile(r"\b(?:tx_power_dbm|attenuation_db)\b")


class _Unchosen(int):
    """A default that can be told from the same number when somebody gives it."""


#: It stands for the responder's own channel, if the responder has one, as an access point does.
USUAL_CHANNEL: int = _Unchosen(1)


@dataclass(frozen=True)
class _Options(TomlFile):
    """The sweep came from options, so an error names the option, and no [sweep] table."""

    flags: Mapping[str, str]

    def place(self, keys: KeyPath) -> str:
        """Return the option, without the index of the value in a list."""
        key = str(keys[1] if keys[0] == "sweep" and len(keys) > 1 else keys[0])
        return self.flags.get(key, key)

    def error(self, keys: KeyPath, problem: str) -> InputError:
        problem = _KEYS_IN_ADVICE.sub(lambda key: self.flags.get(key[0], key[0]), problem)
        if len(keys) == 1:
            return InputError(f"{self.path}: {problem}")
        # A driver's objection begins with the value that it refuses.
        joint = " " if re.match(r"\S+: ", problem) else ": "
        return InputError(f"{self.place(keys)}{joint}{problem}")


def channel_on(rig: RigSpec, channel: int | None) -> int:
    """Return the channel that was chosen, or else the responder's own, or else 1."""
    if channel is not None and not isinstance(channel, _Unchosen):
        return channel
    own = getattr(rig.devices[rig.path.responder].settings, "channel", None)
    return own if isinstance(own, int) else int(USUAL_CHANNEL)


def plan_on(
    rig: RigSpec, sweep: dict[str, Any], flags: Mapping[str, str] = FLAGS, **keys: Any
) -> Plan:
    """Plan a sweep. A second tap that it does not set is turned down as far as is known.

    An error names a key by its entry in `flags`, if it has one.
    """
    options = _Options(rig.file.path, "", {}, flags)
    return make_plan(options, _campaign_on(rig, sweep, keys, options), rig)


def open_points(
    rig: RigSpec, sweep: dict[str, Any], flags: Mapping[str, str] = FLAGS
) -> list[Point]:
    """Return such a sweep's first point on each path, with the attenuator at 0 dB, safe or not."""
    options = _Options(rig.file.path, "", {}, flags)
    values = _campaign_on(rig, sweep, {}, options).sweep.model_dump()
    first = {key: given and given[0] for key, given in values.items()}
    ask = asker(options, rig, rig.unopened())
    return [make_point(rig, {**first, "path": path}, ask) for path in rig.branches]


def _campaign_on(
    rig: RigSpec, sweep: dict[str, Any], keys: dict[str, Any], options: _Options
) -> Campaign:
    sweep = {"frames": FRAMES, **{key: value for key, value in sweep.items() if value is not None}}
    channels = given if isinstance(given := sweep.get("channel"), list) else [given]
    sweep["channel"] = [channel_on(rig, channel) for channel in channels]
    for key in ("channel", "bandwidth_mhz"):
        if isinstance(values := sweep.get(key), list):  # An option may be given twice.
            sweep[key] = [one for at, one in enumerate(values) if one not in values[:at]]
    if "second_tap_db" not in sweep:
        devices = rig.unopened()
        paths = [path for path in rig.branches if sweep.get("path", path) == path]
        taps = filter(None, map(rig.second_tap_attenuators, paths))
        maxima = [
            sum(devices[name].limits.max_db or _OUT_OF_THE_WAY_DB for name in t) for t in taps
        ]
        sweep |= {"second_tap_db": min(maxima)} if maxima else {}
    return validate(Campaign, {**keys, "sweep": sweep}, options.place)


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
        raise InputError(
            f"{rig.file.path} is over the air, so give --distance METRES"
            if distance_m is None
            else f"--distance is for a rig over the air; the cables in {rig.file.path} give its own"
        )
    return distance_m
