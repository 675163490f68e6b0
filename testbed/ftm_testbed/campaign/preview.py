"""What a campaign would do, worked out without touching a device."""

from dataclasses import dataclass, field
from typing import Any

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.models.error_model import ErrorModel
from ftm_testbed.analysis.fit.loading import RadioLike, load_model
from ftm_testbed.campaign.cautions import cautions
from ftm_testbed.campaign.plan import Plan, load_plan
from ftm_testbed.campaign.steering import check_steering
from ftm_testbed.campaign.virtual import make_bench
from ftm_testbed.outputs import StrPath


@dataclass(frozen=True, kw_only=True)
class Preview:
    """`points` are rows as a capture will hold them, and `true_rtt_ps` is the first one's.

    `duration_s` is an estimate for hardware. If it `stops_early`, that and `sessions` are the most.
    """

    name: str
    source: str
    seed: int
    order: str
    sessions: int
    stops_early: bool
    duration_s: float
    true_rtt_ps: float
    points: list[dict[str, Any]] = field(repr=False)
    warnings: list[str]


def dry_run(
    campaign: StrPath,
    *,
    simulate: RadioLike | None = None,
    emulate: bool = False,
    seed: int | None = None,
) -> Preview:
    """Check a campaign file and its rig, and return the points, link budget and duration."""
    plan = load_plan(campaign, seed=seed, emulate=emulate)
    return preview(plan, None if simulate is None else load_model(simulate))


def preview(plan: Plan, model: ErrorModel | None = None) -> Preview:
    make_bench(plan, model)
    check_steering(plan)
    settings, first = plan.campaign, plan.points[0]
    return Preview(
        name=settings.name,
        source=plan.rig.source(simulated=model is not None),
        seed=settings.seed,
        order=settings.order,
        sessions=plan.sessions,
        stops_early=settings.patience is not None,
        duration_s=plan.duration_s(),
        true_rtt_ps=(first.true_distance_m or 0.0) / METRES_PER_RTT_PS,
        points=[
            {
                "point": number,
                **point.columns(),
                "loss_db": round(point.loss_db, 2),
            }
            for number, point in enumerate(plan.points)
        ],
        warnings=plan.warnings() + cautions(plan, model),
    )
