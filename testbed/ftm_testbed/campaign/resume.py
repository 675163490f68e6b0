"""What a capture records of its campaign, and whether a run may continue it."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ftm_drivers.errors import InputError
from ftm_sim.models.error_model import ErrorModel
from ftm_testbed.campaign.plan import Plan
from ftm_testbed.campaign.virtual import emulator_model
from ftm_testbed.capture.database import read_provenance, snapshot
from ftm_testbed.rig.opening import Rig

_FREE_TO_CHANGE = {"format", "name", "notes", "rig", "pause_s"}
_ADVICE = "undo the change, or start a new capture under another name"


def definition(plan: Plan, simulate: ErrorModel | None) -> dict[str, Any]:
    """Return all that shapes the data. Comments, names, ports and addresses may change."""
    rig = plan.rig
    shaping: dict[str, Any] = {
        "campaign": plan.campaign.model_dump(exclude=_FREE_TO_CHANGE),
        "path": rig.path.model_dump(),
        "paths": {name: branch.model_dump() for name, branch in rig.branches.items() if name},
        "drivers": {name: rig.devices[name].driver_name for name in rig.roles},
        "calibration": rig.calibration and rig.calibration.model_dump(include={"entries"}),
        "responder_offset_cm": getattr(
            rig.devices[rig.path.responder].settings, "responder_offset_cm", 0
        ),
        "own_policy": plan.policy and type(plan.policy).__name__,
        "mode": rig.source(simulated=simulate is not None),
    }
    if simulate or rig.emulated:
        model = simulate or emulator_model(rig)
        shaping["model"] = model.model_dump(
            include={"averaged", "multipath", "step_ps", "rssi_std_db", "levels", "structure"}
        )
        shaping["model"]["recorded"] = (
            model.fitted_on.digests if model.recorded and model.fitted_on else None
        )
    if plan.campaign.sweep.path is None:
        shaping["path_order"] = list(rig.branches)
    if rig.emulated and not simulate:
        shaping["emulator"] = rig.emulator.model_dump(exclude={"model", "speed"})
    return shaping


@dataclass(frozen=True)
class Earlier:
    """The state of a capture that is being resumed."""

    path: Path
    provenance: Mapping[str, Any]
    devices: Mapping[str, Any]
    sessions: int
    end_s: float

    def check_definition(self, now: Mapping[str, Any]) -> None:
        if "definition" not in self.provenance:
            raise InputError(f"{self.path} was not written by `testbed run`; choose another name")
        changes = list(_changes(self.provenance["definition"], now, ""))
        if changes:
            raise InputError(
                f"{self.path} cannot be resumed, because the campaign has changed: "
                f"{'; '.join(changes[:4])}. To go on, {_ADVICE}"
            )

    def check_devices(self, rig: Rig) -> None:
        """Refuse other radios or other firmware, which have other biases."""
        for name in (rig.spec.path.initiator, rig.spec.path.responder):
            then, identity = self.devices.get(name), rig.identities[name]
            for key in ("model", "serial", "firmware") if then else ():
                if then and then[key] != getattr(identity, key):
                    raise InputError(
                        f"{self.path} cannot be resumed: the {key} of {name} was {then[key]} and "
                        f"is now {getattr(identity, key)}. To go on, {_ADVICE}"
                    )


def read_earlier(path: Path) -> Earlier:
    with snapshot(path) as connection:
        setup = connection.execute("SELECT setup FROM runs ORDER BY run LIMIT 1").fetchone()
        sessions, end_s = connection.execute(
            "SELECT max(session) + 1, max(start_s + duration_s) FROM sessions"
        ).fetchone()
        devices = json.loads(setup[0])["devices"] if setup else {}
        return Earlier(path, read_provenance(connection), devices, sessions or 0, end_s or 0.0)


def _changes(then: Any, now: Any, name: str) -> Iterator[str]:
    """Compare by the keys that were recorded, so that a later release may add keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key in then:
            yield from _changes(then[key], now.get(key), f"{name}.{key}".lstrip("."))
    elif then != now:
        short = len(f"{then}{now}") < 160
        yield f"{name} was {then} and is now {now}" if short else f"{name} differs"
