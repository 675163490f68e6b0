"""The virtual bench that an emulated or simulated rig stands on."""

import hashlib
import json
import math
from collections.abc import Container
from dataclasses import replace
from pathlib import Path

import numpy as np

from ftm_drivers.session import RadioSettings
from ftm_sim.bench.virtual import Bench, Flaws, Routes
from ftm_sim.channel.cable import Route, frequency_mhz
from ftm_sim.models.caveats import ECHO_CAVEAT, caveats
from ftm_sim.models.error_model import ErrorModel
from ftm_sim.models.files import published_models
from ftm_sim.models.links import Links, SetUp
from ftm_sim.models.sampler import Sampler
from ftm_testbed.analysis.fit.loading import load_model
from ftm_testbed.campaign.plan import Plan
from ftm_testbed.rig.calibration_file import Calibration
from ftm_testbed.rig.rig_file import RigSpec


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
    bench = (
        emulated_bench(plan.rig, plan.campaign.seed, start_s)
        if simulate is None
        else _simulated_bench(plan, simulate, start_s)
    )
    if bench is not None:
        for bandwidth_mhz in plan.campaign.sweep.bandwidth_mhz:
            bench.sampler(bandwidth_mhz)
    return bench


def model_notes(plan: Plan, simulate: ErrorModel | None) -> list[str]:
    """The caveats of a virtual rig's model. A stand-in's own published model is its truth."""
    rig, notes = plan.rig, []
    is_plain = not rig.emulated or rig.emulator.model in (None, "esp32", "intel-8260")
    if simulate is None and is_plain:
        return []
    model = simulate or emulator_model(rig)
    ends = _ends(rig, model)
    for width_mhz in plan.campaign.sweep.bandwidth_mhz:
        points = [one for one in plan.points if one.radio.bandwidth_mhz == width_mhz]
        links = Links(
            power_dbm=np.array([one.expected_rssi_dbm for one in points]),
            over=rig.path.over,
            set_up=np.arange(len(points)),
            set_ups=[
                ends._replace(
                    channel=p.radio.channel, distance_m=p.true_distance_m, position_m=p.position_m
                )
                for p in points
            ],
        )
        notes += caveats(Sampler(model, width_mhz), links)
    if model.fitted_on and model.fitted_on.rf_path_digest == rf_path_digest(rig):
        notes = [note for note in notes if note != ECHO_CAVEAT]
    return list(dict.fromkeys(notes))


def _ends(rig: RigSpec, model: ErrorModel) -> SetUp:
    """A model may know a radio by its name in the rig file, or by an address given there."""
    sampler, names = Sampler(model, None), []
    for kind, name in (("initiator", rig.path.initiator), ("responder", rig.path.responder)):
        addresses = (getattr(rig.devices[name].settings, key, "") for key in ("ap_mac", "mac"))
        names.append(sampler.known_as(kind, name, *addresses))
    return SetUp(None, names[0], names[1], responder_m=tuple(rig.path.responder_position_m))


def emulated_bench(rig: RigSpec, seed: int, start_s: float = 0.0) -> Bench | None:
    """Return None for hardware."""
    if not rig.emulated:
        return None
    return Bench(
        _routes(rig),
        model := emulator_model(rig),
        seed=seed,
        purpose="emulated",
        start_s=start_s,
        speed=rig.emulator.speed,
        flaws=rig.emulator,
        ends=_ends(rig, model),
    )


def _simulated_bench(plan: Plan, model: ErrorModel, start_s: float) -> Bench:
    """On the RF path where the model was measured, the mirror receives what the real radio did.

    A budget is rarely right to the decibel, and the model holds the bias of the echoes that it met.
    """
    rig, origin = plan.rig, model.fitted_on
    flaws, echoes_in_model = Flaws(), set()
    if origin is not None and origin.rf_path_digest == rf_path_digest(rig):
        flaws = Flaws(extra_loss_db=-(origin.rssi_offset_db or 0.0))
        for name in rig.branches:
            swept_db = [point.second_tap_db or 0.0 for point in plan.points if point.path == name]
            if min(swept_db, default=0.0) >= origin.second_taps_db.get(name or "", math.inf):
                echoes_in_model.add(name)
    routes = _routes(rig, rig.calibration, echoes_in_model)
    seed = plan.campaign.seed
    return Bench(
        routes,
        model,
        seed=seed,
        purpose="simulated",
        start_s=start_s,
        flaws=flaws,
        ends=_ends(rig, model),
    )


def _routes(
    rig: RigSpec,
    calibration: Calibration | None = None,
    echoes_in_model: Container[str | None] = (),
) -> Routes:
    def routes(radio: RadioSettings, air_m: float | None) -> list[Route]:
        found, mhz = [], frequency_mhz(radio.channel)
        for name, branch in rig.branches.items():
            route, excess_db = rig.path.route(branch, mhz, air_m), 0.0
            if calibration is not None:
                excess_db = calibration.excess_loss_db(radio.channel, radio.bandwidth_mhz, name)
            taps = tuple(replace(tap, loss_db=tap.loss_db + excess_db) for tap in route.taps)
            plugged = None if branch.switches else name
            found.append(Route(taps, route.switches, plugged, name in echoes_in_model))
        return found

    return routes
