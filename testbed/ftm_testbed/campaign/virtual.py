"""The virtual bench that a plan's emulated or simulated rig stands on."""

import hashlib
from dataclasses import replace

from ftm_sim.bench import Bench
from ftm_sim.errors.files import load_model, published_models
from ftm_sim.errors.model import ErrorModel
from ftm_testbed.campaign.plan import Plan
from ftm_testbed.campaign.rig_file import RigSpec


def rf_path_digest(rig: RigSpec) -> str:
    """Identify the RF path as the rig file describes it."""
    return hashlib.sha256(rig.path.model_dump_json(exclude_defaults=True).encode()).hexdigest()[:16]


def emulator_model(rig: RigSpec) -> ErrorModel:
    is_card = rig.roles["initiator"].driver_name in ("nl80211", "iw")
    name = rig.emulator.model or ("intel-8260" if is_card else "esp32")
    return load_model(name if name in published_models() else rig.file.path.parent / name)


def make_bench(plan: Plan, simulate: ErrorModel | None, start_s: float = 0.0) -> Bench | None:
    """Return the bench, or None for hardware. Refuses a model that cannot serve the plan."""
    rig, path, seed = plan.rig, plan.rig.path.budget(), plan.campaign.seed
    if simulate is not None:
        # A budget is rarely right to the decibel. On the path where the model was measured, the
        # mirror receives what the real radio did.
        origin = simulate.fitted_on
        if origin and origin.rssi_offset_db and origin.rf_path_digest == rf_path_digest(rig):
            path = replace(path, loss_db=path.loss_db - origin.rssi_offset_db)
        bench = Bench(path, simulate, seed=seed, purpose="simulated", start_s=start_s)
    elif rig.emulated:
        bench = Bench(
            replace(path, loss_db=path.loss_db + rig.emulator.extra_loss_db),
            emulator_model(rig),
            seed=seed,
            purpose="emulated",
            start_s=start_s,
            speed=rig.emulator.speed,
            sensitivity_dbm=rig.emulator.sensitivity_dbm,
        )
    else:
        return None
    for bandwidth_mhz in plan.campaign.sweep.bandwidth_mhz:
        bench.sampler(bandwidth_mhz)
    return bench
