"""Let a policy choose each session of a sweep, within what the initiator accepts."""

import math
import statistics
from contextlib import suppress
from dataclasses import fields, replace
from functools import cache

from ftm_drivers.devices import Initiator
from ftm_drivers.errors import InputError
from ftm_drivers.session import Schedule, SessionRequest
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.adaptive.by_name import make_policy
from ftm_sim.adaptive.policy import Policy, Ranged
from ftm_sim.protocol.timing import FtmParameters
from ftm_testbed.campaign.outcomes import Outcome
from ftm_testbed.campaign.plan import Plan
from ftm_testbed.campaign.virtual import radio_model
from ftm_testbed.rig.point import Point

_MOST_FRAMES_TRIED = 256


def check_steering(plan: Plan) -> None:
    if _policy_of(plan) is not None:
        for key in (field.name for field in fields(SessionRequest)):
            if key in plan.campaign.sweep.model_fields_set:
                raise plan.file.error(("sweep", key), "the policy chooses this; leave it out")


def _policy_of(plan: Plan) -> Policy | None:
    campaign = plan.campaign
    if plan.policy is not None or campaign.policy is None:
        return plan.policy
    model = radio_model(plan.rig, campaign.policy_model, plan.file.path.parent)
    return make_policy(campaign.policy, model, bandwidth_mhz=campaign.sweep.bandwidth_mhz[0])


class Steering:
    """Without a policy it changes nothing. `wait_s` is the pause before the last point steered."""

    def __init__(self, plan: Plan, initiator: Initiator) -> None:
        self.wait_s = 0.0
        self._policy = _policy_of(plan)
        self._decision = self._policy.decide(None) if self._policy else None
        self._granted = cache(lambda asked: nearest_request(initiator, asked))

    def steer(self, point: Point | None) -> Point | None:
        self.wait_s = 0.0
        if self._decision is None or point is None or point.purpose != "sweep":
            return point
        self.wait_s = max(self._decision.wait_s, 0.0)
        return replace(point, request=self._granted(self._decision.parameters)[0])

    def see(self, point: Point, outcome: Outcome, start_s: float, duration_s: float) -> None:
        if self._policy is None or self._decision is None or point.purpose != "sweep":
            return
        zero_ps = point.calibration_offset_ps or 0.0
        ranges_m = [(rtt_ps - zero_ps) * METRES_PER_RTT_PS for rtt_ps in outcome.rtts_ps]
        ranged = Ranged(
            parameters=self._granted(self._decision.parameters)[1],
            start_s=start_s,
            duration_s=duration_s,
            range_m=statistics.fmean(ranges_m) if ranges_m else None,
            spread_m=statistics.stdev(ranges_m) if len(ranges_m) > 1 else None,
            rtts=len(ranges_m),
        )
        self._decision = self._policy.decide(ranged)


def nearest_request(
    initiator: Initiator, asked: FtmParameters
) -> tuple[SessionRequest, FtmParameters]:
    """Return the request that comes nearest, and the parameters that the radio will make of it."""
    frames = asked.bursts * asked.frames_per_burst
    plain = SessionRequest(frames=frames, burst_period_ms=asked.burst_period_ms)
    counts = sorted(
        range(2, _MOST_FRAMES_TRIED + 1), key=lambda count: abs(math.log(count / frames))
    )
    requests = [
        replace(plain, bursts=asked.bursts, burst_duration_us=asked.burst_duration_us),
        replace(plain, bursts=asked.bursts),
        *(replace(plain, frames=count) for count in counts),
        *(SessionRequest(frames=count) for count in counts),
    ]
    for request in requests:
        with suppress(InputError):
            return request, _as_run(asked, initiator.schedule(request))
    raise InputError(
        f"the initiator accepts no session like the one that the policy asks for: {asked}"
    )


def _as_run(asked: FtmParameters, schedule: Schedule) -> FtmParameters:
    same = schedule.frames_per_burst <= asked.frames_per_burst
    return FtmParameters(
        bursts=1 << (schedule.bursts.bit_length() - 1),
        frames_per_burst=min(schedule.frames_per_burst, 31),
        burst_duration_us=asked.burst_duration_us if same else max(asked.burst_duration_us, 64_000),
        burst_period_ms=round(schedule.period_s * 10) * 100,
    )
