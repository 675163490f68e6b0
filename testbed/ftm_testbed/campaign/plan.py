"""A campaign as plain data: its points, their order, and the checks made before any RF flows."""

import hashlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, cast

from ftm_drivers.devices import Attenuator, Context, Initiator, Limits, Radio
from ftm_drivers.errors import InputError
from ftm_drivers.session import RadioSettings, SessionRequest
from ftm_drivers.settings import validate
from ftm_sim.cable import CablePath
from ftm_sim.errors.sampler import SENSITIVITY_DBM
from ftm_testbed.campaign.campaign_file import LARGEST_SEED, MOST_POINTS, Campaign
from ftm_testbed.campaign.rig_file import RigSpec, load_rig
from ftm_testbed.campaign.toml_file import TomlFile, read_toml
from ftm_testbed.outputs import StrPath

#: An 802.11g receiver need only work up to this level.
_MOST_RECEIVED_DBM = -20.0
_COMFORTABLE_DBM = -30.0
# A session's report takes this long on a 115200 baud UART, for each row.
_REPORT_S_PER_FRAME = 0.009


@dataclass(frozen=True, kw_only=True)
class Point:
    radio: RadioSettings
    request: SessionRequest
    attenuation_db: float | None
    expected_rssi_dbm: float
    true_distance_m: float

    def columns(self) -> dict[str, Any]:
        """Return the point as a row of a capture's `points` table."""
        request = asdict(self.request)
        return {
            **asdict(self.radio),
            "frames_requested": request.pop("frames"),
            **request,
            "attenuation_db": self.attenuation_db,
            "expected_rssi_dbm": self.expected_rssi_dbm,
            "true_distance_m": self.true_distance_m,
        }


@dataclass(frozen=True, kw_only=True)
class Plan:
    file: TomlFile = field(repr=False)
    campaign: Campaign
    rig: RigSpec = field(repr=False)
    points: tuple[Point, ...] = field(repr=False)

    @property
    def sessions(self) -> int:
        return len(self.points) * self.campaign.repeats * self.campaign.sessions

    def visits(self) -> Iterator[int]:
        """Yield the points' numbers in the order they are visited, pass after pass."""
        for repeat in range(self.campaign.repeats):
            numbers = list(range(len(self.points)))
            if self.campaign.order == "shuffled":
                # A hash, unlike a library's shuffle, is the same after an upgrade in mid-campaign.
                prefix = f"{self.campaign.seed} {repeat} ".encode()
                numbers.sort(key=lambda number: hashlib.sha256(b"%s%d" % (prefix, number)).digest())
            yield from numbers

    def check_attenuation(self, limits: Limits) -> None:
        for db in self.campaign.sweep.attenuation_db or ():
            if objection := limits.objection(db):
                raise self.file.error(("sweep", "attenuation_db"), objection)

    def warnings(self) -> list[str]:
        powers = [point.expected_rssi_dbm for point in self.points]
        at_zero = self.rig.path.budget().received_dbm(max(self.campaign.sweep.tx_power_dbm), 0)
        cases = {
            f"the strongest point is {max(powers):.1f} dBm; above {_COMFORTABLE_DBM:g} dBm a "
            "receiver may compress": max(powers) > _COMFORTABLE_DBM,
            f"an attenuator that restarts at 0 dB would deliver {at_zero:.1f} dBm; add fixed "
            "pads": at_zero > _MOST_RECEIVED_DBM,
            f"the weakest point is {min(powers):.1f} dBm; expect no answers there": min(powers)
            < SENSITIVITY_DBM - 6,
        }
        return [warning for warning, applies in cases.items() if applies]

    def duration_s(self) -> float:
        """Estimate the time that the campaign takes on hardware."""
        initiator = cast(Initiator, unopened(self.rig, "initiator"))
        attenuator = cast(Attenuator | None, unopened(self.rig, "attenuator"))
        settle_s = attenuator.limits.settle_s if attenuator else 0.0
        one_pass_s = 0.0
        for point in self.points:
            schedule = initiator.schedule(point.request)
            frames = schedule.bursts * schedule.frames_per_burst
            report_s = 0 if schedule.reports_means else frames * _REPORT_S_PER_FRAME
            one_pass_s += settle_s + self.campaign.sessions * (schedule.duration_s + report_s)
        return one_pass_s * self.campaign.repeats


def unopened(rig: RigSpec, role: Any) -> object:
    """Create the device in a role, only to ask what it would accept. None if there is none."""
    spec = rig.roles.get(role)
    return spec and spec.driver.create(spec.settings, Context(spec.name))


def load_plan(path: StrPath, *, seed: int | None = None, emulate: bool = False) -> Plan:
    """Read a campaign and its rig, and check all that can be checked without a device."""
    file = read_toml(Path(path))
    if "devices" in file.data and "sweep" not in file.data:
        raise InputError(f"{path} is a rig file; name a campaign file, which names its rig")
    if not file.data:
        raise InputError(f"{path} is empty; `testbed init DIR` writes an example")
    campaign = validate(Campaign, file.data, file.place)
    if seed is not None:
        campaign = campaign.model_copy(update={"seed": checked_seed(seed)})
    rig_path = file.path.parent / campaign.rig
    if not rig_path.is_file():
        raise file.error(["rig"], f"there is no file {rig_path}; give its path from this file")
    rig = load_rig(rig_path, emulate=emulate)
    points = _expand(file, campaign, rig.path.budget())
    plan = Plan(file=file, campaign=campaign, rig=rig, points=points)
    _check_devices(plan)
    _check_power(plan)
    return plan


def checked_seed(seed: int) -> int:
    if not 0 <= seed <= LARGEST_SEED:
        raise InputError(f"seed {seed}: give a whole number from 0 to {LARGEST_SEED}")
    return seed


def _expand(file: TomlFile, campaign: Campaign, path: CablePath) -> tuple[Point, ...]:
    axes = {key: values or [None] for key, values in campaign.sweep.model_dump().items()}
    if (size := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise file.error(["sweep"], f"it makes {size:,} points, and the limit is {MOST_POINTS:,}")
    combinations = itertools.product(*axes.values())
    return tuple(_point(dict(zip(axes, values, strict=True)), path) for values in combinations)


def _point(values: dict[str, Any], path: CablePath) -> Point:
    radio = RadioSettings(**{key.name: values[key.name] for key in fields(RadioSettings)})
    return Point(
        radio=radio,
        request=SessionRequest(**{key.name: values[key.name] for key in fields(SessionRequest)}),
        attenuation_db=values["attenuation_db"],
        expected_rssi_dbm=round(path.received_dbm(radio.tx_power_dbm, values["attenuation_db"]), 6),
        true_distance_m=path.distance_m,
    )


def _check_devices(plan: Plan) -> None:
    attenuator = cast(Attenuator | None, unopened(plan.rig, "attenuator"))
    keys, swept = ("sweep", "attenuation_db"), plan.campaign.sweep.attenuation_db
    if attenuator is None and swept:
        raise plan.file.error(keys, f"{plan.rig.file.path} has no attenuator on its path")
    if attenuator is not None:
        if not swept:
            raise plan.file.error(keys, "the rig has an attenuator, so give at least one value")
        plan.check_attenuation(attenuator.limits)
    initiator = cast(Initiator, unopened(plan.rig, "initiator"))
    responder = cast(Radio, unopened(plan.rig, "responder"))
    try:
        for point in plan.points:
            initiator.check(point.radio)
            responder.check(point.radio)
            initiator.schedule(point.request)
    except InputError as error:
        # Drivers begin such a message with the key.
        key, _, problem = str(error).partition(" ")
        if key in type(plan.campaign.sweep).model_fields:
            raise plan.file.error(("sweep", key), problem) from None
        raise plan.file.error(["sweep"], str(error)) from None


def _check_power(plan: Plan) -> None:
    strongest = max(plan.points, key=lambda point: point.expected_rssi_dbm)
    excess_db = strongest.expected_rssi_dbm - _MOST_RECEIVED_DBM
    if excess_db > 0:
        raise plan.file.error(
            ["sweep"],
            f"it would put {strongest.expected_rssi_dbm:.1f} dBm into a receiver, and the limit is "
            f"{_MOST_RECEIVED_DBM:g} dBm; add {excess_db:.1f} dB of pads or attenuation, or lower "
            "tx_power_dbm",
        )
