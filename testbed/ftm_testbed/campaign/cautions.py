"""What a run says before it starts, and keeps in its capture. A dry run says the same."""

from ftm_sim.models.error_model import ErrorModel
from ftm_testbed.campaign.plan import Plan
from ftm_testbed.campaign.virtual import model_notes
from ftm_testbed.rig.abilities import unreadable
from ftm_testbed.rig.opening import Rig


def cautions(plan: Plan, model: ErrorModel | None, opened: Rig | None = None) -> list[str]:
    """Say what the devices will ignore or cannot confirm, and what a model cannot honour.

    `model` is that of a simulated rig. The radios can only be held against the calibration once
    the rig is `opened`.
    """
    rig = plan.rig
    said: list[str] = []
    if model is None:
        said += plan.notes
        said += dict.fromkeys(text for point in plan.points for text in point.radios.cautions())
        said += unreadable(rig, rig.unopened())
    if rig.calibration is not None:
        said += rig.calibration.tuning_warnings(plan.tunings)
        if model is None and opened is not None:
            names = {"initiator": rig.path.initiator, "responder": rig.path.responder}
            radios = {role: opened.identities[name] for role, name in names.items()}
            said += rig.calibration.radio_warnings(radios)
    return said + model_notes(plan, model)
