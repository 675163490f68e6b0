"""The virtual bench that an emulated or simulated rig stands on."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

from ftm_drivers.session import RadioSettings
from ftm_sim.bench import Bench, Flaws
from ftm_sim.cable import Route, frequency_mhz
from ftm_sim.errors.files import published_models
from ftm_sim.errors.model import ErrorModel
from ftm_testbed.analysis.models import load_model
from ftm_testbed.campaign.plan import Plan
from ftm_testbed.campaign.rig_file import RigSpec


def rf_path_digest(rig: RigSpec) -> str:
    """Identify the RF path as the rig file and its calibration describe it."""
    parts = [
        rig.path,
        *rig.branches.values(),
        *(rig.calibration.entries if rig.calibration else []),
    ]
    text = json.dumps([part.model_dump(exclude_defaults=True) for part in parts])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def radio_model(rig: RigSpec, name: str | None, folder: Path) -> ErrorModel:
    """Return the model of that name, or by default the published one of the rig's initiator."""
    is_card = rig.devices[rig.path.initiator].driver_name in ("nl80211", "iw")
    name = name or ("intel-8260" if is_card else "esp32")
    return load_model(name if name in published_models() else folder / name)


def emulator_model(rig: RigSpec) -> ErrorModel:
    return radio_model(rig, rig.emulator.model, rig.file.path.parent)


def make_bench(plan: Plan, simulate: ErrorModel | None, start_s: float = 0.0) -> Bench | None:
    """Return the bench, or None for hardware. Refuses a model that cannot serve the plan."""
    bench = bench_for(plan.rig, plan.campaign.seed, simulate, start_s)
    if bench is not None:
        for bandwidth_mhz in plan.campaign.sweep.bandwidth_mhz:
            bench.sampler(bandwidth_mhz)
    return bench


def bench_for(
    rig: RigSpec, seed: int, simulate: ErrorModel | None = None, start_s: float = 0.0
) -> Bench | None:
    calibration = rig.calibration if simulate else None

    def routes(radio: RadioSettings, air_m: float | None) -> list[Route]:
        found, mhz = [], frequency_mhz(radio.channel)
        for name, branch in rig.branches.items():
            route, excess_db = rig.path.route(branch, mhz, air_m), 0.0
            if calibration is not None:
                excess_db = calibration.excess_loss_db(radio.channel, radio.bandwidth_mhz, name)
            taps = tuple(replace(tap, loss_db=tap.loss_db + excess_db) for tap in route.taps)
            found.append(Route(taps, route.switches, None if branch.switches else name))
        return found

    if simulate is not None:
        # A budget is rarely right to the decibel. On the path where the model was measured, the
        # mirror receives what the real radio did.
        origin = simulate.fitted_on
        same_path = origin is not None and origin.rf_path_digest == rf_path_digest(rig)
        flaws = Flaws(
            extra_loss_db=-(origin.rssi_offset_db or 0.0) if origin and same_path else 0.0
        )
        return Bench(routes, simulate, seed=seed, purpose="simulated", start_s=start_s, flaws=flaws)
    if not rig.emulated:
        return None
    return Bench(
        routes,
        emulator_model(rig),
        seed=seed,
        purpose="emulated",
        start_s=start_s,
        speed=rig.emulator.speed,
        flaws=Flaws(**rig.emulator.model_dump(exclude={"model", "speed"})),
    )
