"""What a campaign would do, worked out without touching a device."""

from dataclasses import dataclass
from typing import Any

from ftm_sim.errors.files import ModelLike, load_model
from ftm_testbed.campaign.plan import load_plan
from ftm_testbed.campaign.virtual import make_bench
from ftm_testbed.outputs import StrPath


@dataclass(frozen=True, kw_only=True)
class Preview:
    """`points` are rows as a capture will hold them. `duration_s` is an estimate for hardware."""

    name: str
    source: str
    seed: int
    order: str
    repeats: int
    sessions: int
    duration_s: float
    fixed_loss_db: float
    cable_loss_db: float
    true_distance_m: float
    true_rtt_ps: float
    points: list[dict[str, Any]]
    warnings: list[str]


def dry_run(
    campaign: StrPath,
    *,
    simulate: ModelLike | None = None,
    emulate: bool = False,
    seed: int | None = None,
) -> Preview:
    """Check a campaign file and its rig, and return the points, link budget and duration."""
    plan = load_plan(campaign, seed=seed, emulate=emulate)
    model = None if simulate is None else load_model(simulate)
    make_bench(plan, model)
    path, settings = plan.rig.path.budget(), plan.campaign
    return Preview(
        name=settings.name,
        source="simulated" if model else "emulated" if plan.rig.emulated else "hardware",
        seed=settings.seed,
        order=settings.order,
        repeats=settings.repeats,
        sessions=plan.sessions,
        duration_s=plan.duration_s(),
        fixed_loss_db=plan.rig.path.fixed_loss_db,
        cable_loss_db=round(path.loss_db - plan.rig.path.fixed_loss_db, 6),
        true_distance_m=path.distance_m,
        true_rtt_ps=path.true_rtt_ps,
        points=[{"point": number, **point.columns()} for number, point in enumerate(plan.points)],
        warnings=plan.warnings(),
    )
