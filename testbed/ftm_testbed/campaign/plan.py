"""A campaign as plain data: its points, their order, and the checks made before any RF flows."""

import hashlib
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from ftm_drivers.attenuators.chain import Chain
from ftm_drivers.errors import InputError
from ftm_drivers.session import RadioSettings, SessionRequest
from ftm_drivers.settings import nearest, validate
from ftm_sim.adaptive.policy import Policy
from ftm_sim.models.sampler import SENSITIVITY_DBM
from ftm_sim.randomness import checked_seed
from ftm_testbed.campaign.campaign_file import MOST_POINTS, Campaign, Sweep
from ftm_testbed.outputs import StrPath
from ftm_testbed.rig.abilities import Radios
from ftm_testbed.rig.point import Point, make_point, session_settings
from ftm_testbed.rig.power_guard import check_power, power_warnings
from ftm_testbed.rig.rig_file import RigSpec, load_rig
from ftm_testbed.toml_file import TomlFile, read_toml

# A session's report takes this long on a 115200 baud UART, for each row.
_REPORT_S_PER_FRAME = 0.009


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`points` are the sweep's. One with a power target holds the budget's guess of its setting."""

    file: TomlFile = field(repr=False)
    campaign: Campaign
    rig: RigSpec = field(repr=False)
    points: tuple[Point, ...] = field(repr=False)
    reference: Point | None
    #: The user's own, in place of any that the file names.
    policy: Policy | None = None
    #: Being stopped is its normal end, and it cannot be resumed.
    open_ended: bool = False
    #: Cautions from whoever made it.
    notes: tuple[str, ...] = ()

    @property
    def is_steered(self) -> bool:
        return self.policy is not None or self.campaign.policy is not None

    @property
    def sessions(self) -> int:
        """The most sessions that the sweep can take, without searches and references."""
        return len(self.points) * self.campaign.sessions_per_point

    @property
    def tunings(self) -> set[tuple[int, int]]:
        return {(point.radio.channel, point.radio.bandwidth_mhz) for point in self.points}

    @property
    def files(self) -> list[Path | None]:
        """All that it was read from, or may read."""
        policy_model = self.file.path.parent / (self.campaign.policy_model or "")
        return [self.file.path, policy_model, self.rig.calibration_path, *self.rig.files]

    def without_offsets(self) -> "Plan":
        """A simulated radio needs no calibrating: a fitted model holds what calibration left."""
        points = tuple(replace(point, calibration_offset_ps=None) for point in self.points)
        reference = self.reference and replace(self.reference, calibration_offset_ps=None)
        return replace(self, points=points, reference=reference)

    def visits(self) -> Iterator[int]:
        """Yield the points' numbers in the order they are visited, pass after pass."""
        for repeat in range(math.ceil(self.campaign.sessions_per_point / self.campaign.sessions)):
            numbers = list(range(len(self.points)))
            if self.campaign.order == "shuffled":
                # A hash, unlike a library's shuffle, is the same after an upgrade in mid-campaign.
                prefix = f"{self.campaign.seed} {repeat} ".encode()
                numbers.sort(key=lambda number: hashlib.sha256(b"%s%d" % (prefix, number)).digest())
            yield from numbers

    def checked_on(self, devices: Mapping[str, Any]) -> "Plan":
        """Hold the points against the devices, which know more of themselves once they are open."""
        rig, ask, checked = self.rig, asker(self.file, self.rig, devices), []
        for point in (*self.points, *filter(None, [self.reference])):
            table = "reference" if point is self.reference else "sweep"
            settings = {
                "attenuation_db": (rig.path.attenuator, point.attenuation_db),
                "second_tap_db": (rig.second_tap_attenuators(point.path), point.second_tap_db),
            }
            for key, (names, db) in settings.items():
                searched = key == "attenuation_db" and point.target_dbm is not None
                chain = Chain([devices[name] for name in names])
                if db is not None and not searched and (objection := chain.objection(db)):
                    raise self.file.error((table, key), objection)
            radios = ask(point.radio, point.request)
            checked.append(point if radios == point.radios else replace(point, radios=radios))
        check_power(self.file, rig, checked)
        reference = checked.pop() if self.reference else None
        return replace(self, points=tuple(checked), reference=reference)

    def warnings(self) -> list[str]:
        weakest = min(point.expected_rssi_dbm for point in self.points)
        cases = {
            "a policy chooses each session, so the frames and the duration are only those of the "
            "sweep": self.is_steered,
            f"the weakest point is {weakest:.1f} dBm; expect no answers there": (
                weakest < SENSITIVITY_DBM - 6
            ),
        }
        of_power = power_warnings(self.rig, self.points)
        return of_power + [warning for warning, applies in cases.items() if applies]

    def silence_advice(self) -> str:
        return self.points[0].radios.silence_advice(self.rig)

    def duration_s(self) -> float:
        """Estimate the time that `sessions` take on hardware."""
        initiator = self.rig.unopened()[self.rig.path.initiator]
        one_each_s = 0.0
        for point in self.points:
            schedule = initiator.schedule(point.request)
            frames = schedule.bursts * schedule.frames_per_burst
            report_s = 0 if schedule.reports_means else frames * _REPORT_S_PER_FRAME
            one_each_s += schedule.duration_s + report_s + self.campaign.pause_s
        return one_each_s * self.campaign.sessions_per_point


def load_plan(path: StrPath, *, seed: int | None = None, emulate: bool = False) -> Plan:
    """Read a campaign and its rig, and check all that can be checked without a device."""
    file = read_toml(Path(path))
    campaign = campaign_from(file, seed)
    rig_path = file.path.parent / campaign.rig
    if not rig_path.is_file():
        raise file.error(["rig"], f"there is no file {rig_path}; give its path from this file")
    return make_plan(file, campaign, load_rig(rig_path, emulate=emulate))


def campaign_from(file: TomlFile, seed: int | None) -> Campaign:
    path = file.path
    if "devices" in file.data and "sweep" not in file.data:
        raise InputError(f"{path} is a rig file; name a campaign file, which names its rig")
    if not file.data:
        raise InputError(f"{path} is empty; `testbed init DIR` writes an example")
    if isinstance(sweep := file.data.get("sweep"), dict):
        for key in sorted(sweep.keys() & Campaign.model_fields.keys()):
            raise file.error(("sweep", key), "this key belongs above the first [table]")
    campaign = validate(Campaign, file.data, file.place)
    return campaign if seed is None else campaign.model_copy(update={"seed": checked_seed(seed)})


def make_plan(
    file: TomlFile, campaign: Campaign, rig: RigSpec, most_points: int = MOST_POINTS
) -> Plan:
    """`file` is where errors are said to be."""
    _check_keys(file, campaign, rig)
    axes = {key: values or [None] for key, values in campaign.sweep.model_dump().items()}
    if campaign.sweep.path is None:
        axes["path"] = list(rig.branches)
    if (size := math.prod(map(len, axes.values()))) > most_points:
        raise file.error(["sweep"], f"it makes {size:,} points, and the limit is {most_points:,}")
    devices = rig.unopened()
    if "frames" not in campaign.sweep.model_fields_set:
        axes["frames"] = [_usual_frames(devices[rig.path.initiator], axes)]
    ask = asker(file, rig, devices)
    made = (make_point(rig, values, ask) for values in _combinations(axes))
    points = tuple(dict.fromkeys(made))  # A path with no second tap needs none of its settings.
    reference = None
    if campaign.reference is not None:
        db = campaign.reference.attenuation_db
        reference = points[0].at(points[0].attenuation_db if db is None else db, "reference")
    plan = Plan(file=file, campaign=campaign, rig=rig, points=points, reference=reference)
    return plan.checked_on(devices)


def _combinations(axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def _usual_frames(initiator: Any, axes: Mapping[str, list[Any]]) -> int:
    """Return the default count of frames, or the nearest below it that the initiator takes."""
    [default] = axes["frames"]
    requests = {session_settings(values)[1] for values in _combinations(axes)}
    for frames in range(default, 1, -1):
        with suppress(InputError):
            for request in requests:
                initiator.schedule(replace(request, frames=frames))
            return frames
    return int(default)


def asker(
    file: TomlFile, rig: RigSpec, devices: Mapping[str, Any]
) -> Callable[[RadioSettings, SessionRequest], Radios]:
    """Return a function that gives the radios' abilities, or says which key they refuse."""

    @cache
    def ask(radio: RadioSettings, request: SessionRequest) -> Radios:
        try:
            devices[rig.path.initiator].check(radio)
            devices[rig.path.responder].check(radio)
            devices[rig.path.initiator].schedule(request)
            return Radios.of(rig, devices, radio, request)
        except InputError as error:
            # Drivers begin such a message with the key.
            key, _, problem = str(error).partition(" ")
            if key in Sweep.model_fields:
                raise file.error(("sweep", key), problem) from None
            raise file.error(["sweep"], str(error)) from None

    return ask


def _check_keys(file: TomlFile, campaign: Campaign, rig: RigSpec) -> None:
    """The sweep must set what the rig has, and nothing that it lacks."""
    sweep, names = campaign.sweep, [name for name in rig.branches if name]
    for name in sweep.path or ():
        if name not in names:
            advice = nearest(name, names) if names else "the rig has no [paths]"
            raise file.error(("sweep", "path"), f"there is no path {name!r}; {advice}")
    second = any(map(rig.second_tap_attenuators, sweep.path or rig.branches))
    parts = {
        "an attenuator on its path": (bool(rig.path.attenuator), ("attenuation_db", "rssi_dbm")),
        "an attenuator on a second tap": (second, ("second_tap_db",)),
        "over_the_air = true": (rig.path.over_the_air, ("distance_m", "position_m")),
    }
    for part, (present, keys) in parts.items():
        given = [key for key in keys if getattr(sweep, key)]
        if len(given) != present:
            advice = f"the rig has {part}, so give {'only ' * bool(given)}{' or '.join(keys)}"
            problem = advice if present else f"it needs a rig with {part}"
            raise file.error(("sweep", [*given, *keys][0]), problem)
    if campaign.reference is not None:
        keys_given = campaign.reference.attenuation_db is not None
        if (sweep.rssi_dbm and not keys_given) or (keys_given and not rig.path.attenuator):
            problem = "give it when sweeping rssi_dbm, and only on a rig with an attenuator"
            raise file.error(("reference", "attenuation_db"), problem)
