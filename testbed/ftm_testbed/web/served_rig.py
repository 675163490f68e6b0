"""The one rig that a server has, and the campaigns that may run on it."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import read_text
from ftm_testbed.campaign.plan import Plan, campaign_from, make_plan
from ftm_testbed.campaign.starters import DEFAULT, EXAMPLES
from ftm_testbed.campaign.virtual import rf_path_digest
from ftm_testbed.capture.database import read_provenance, snapshot
from ftm_testbed.rig.rig_file import RigSpec, is_campaign, rig_from
from ftm_testbed.toml_file import parse_toml, read_toml
from ftm_testbed.web import limits
from ftm_testbed.web.answers import Starter
from ftm_testbed.web.workspace.folder import Workspace

# Quick, but slow enough to watch: its campaign takes about a minute.
_EXAMPLE_SPEED = 25.0
_MOST_STARTERS = 20


@dataclass(frozen=True)
class ServedRig:
    """The rig file as it was at start-up. Workers are given this, and never read the file."""

    path: str
    text: str
    is_example: bool

    @classmethod
    def read(cls, path: Path | None) -> "ServedRig":
        file = read_toml(path or EXAMPLES / DEFAULT / "rig.toml")
        return cls(str(file.path.resolve()), file.text, path is None)

    def spec(self) -> RigSpec:
        rig = rig_from(parse_toml(Path(self.path), self.text))
        paced = rig.emulator.model_copy(update={"speed": _EXAMPLE_SPEED})
        return replace(rig, emulator=paced) if self.is_example else rig


def plan_for(text: str, rig: RigSpec, workspace: Workspace, seed: int | None = None) -> Plan:
    """Plan a campaign that came in a request. It can name no other rig, and no file elsewhere."""
    file = parse_toml(Path("campaign"), text)
    campaign = campaign_from(file, seed)
    if "rig" in file.data and PureWindowsPath(campaign.rig).name != rig.file.path.name:
        raise file.error(["rig"], f"this server runs only {rig.file.path.name}; leave the key out")
    workspace.check_model(campaign.policy_model)
    plan = make_plan(file, campaign, rig, limits.POINTS)
    if plan.sessions > limits.SESSIONS:
        raise InputError(
            f"the campaign has {plan.sessions:,} sessions, and the page runs at most "
            f"{limits.SESSIONS:,}; split it into several campaigns"
        )
    return replace(plan, file=replace(file, path=workspace.folder / file.path))


def recorded_campaign(path: Path) -> dict[str, Any] | None:
    """The `text` and `seed` of the campaign that made a capture, wherever that was started."""
    with snapshot(path) as connection:
        row = connection.execute("SELECT setup FROM runs ORDER BY run DESC LIMIT 1").fetchone()
        known = read_provenance(connection, ("seed", "planned_sessions"))
        if row is None or "planned_sessions" not in known:
            return None
        return {"text": str(json.loads(row[0]).get("campaign_file")), "seed": known.get("seed")}


def mirrored_campaign(path: Path, rig: RigSpec) -> dict[str, Any]:
    """The same, for a run in the simulator. No rig is ever built from what a capture says."""
    if (campaign := recorded_campaign(path)) is None:
        raise InputError(f"{path.name} holds no campaign to run again; replay it instead")
    with snapshot(path) as connection:
        digest = read_provenance(connection, ("rf_path_digest",)).get("rf_path_digest")
    if digest != rf_path_digest(rig):
        raise InputError(
            f"{path.name} was measured on another RF path or calibration than this server's rig "
            "has; replay it instead"
        )
    return campaign


def starters(served: ServedRig, rig: RigSpec, workspace: Workspace) -> list[Starter]:
    """The workspace's campaign files, and one that suits the rig."""
    found = []
    for name in list(workspace.files(".toml"))[:_MOST_STARTERS]:
        with suppress(InputError):
            file = read_toml(workspace.folder / name)
            if is_campaign(file):
                found.append(Starter(name=name, text=file.text))
    if served.is_example:
        text = read_text(EXAMPLES / DEFAULT / "campaign.toml", max_mib=1).partition("\n\n")[2]
        has_own_rig = (workspace.folder / "rig.toml").exists()  # Its campaigns are for that one.
        return [Starter(name="the example", text=text), *found * (not has_own_rig)]
    keys = {
        "attenuation_db = {start = 0, stop = 40, step = 5}": bool(rig.path.attenuator),
        "distance_m = [2, 5, 10]": rig.path.over_the_air,
        "second_tap_db = 10": any(map(rig.second_tap_attenuators, rig.branches)),
    }
    lines = [
        'name = ""',
        "sessions = 20",
        "",
        "[sweep]",
        "frames = 16",
        *(key for key, fits in keys.items() if fits),
    ]
    return [*found, Starter(name="a new one", text="\n".join(lines) + "\n")]
