"""Routes that describe the rig, or set it to work."""

from ftm_testbed.analysis.fit.loading import load_model
from ftm_testbed.campaign.preview import Preview, preview
from ftm_testbed.outputs import as_json_text
from ftm_testbed.reports import views
from ftm_testbed.web import answers, requests
from ftm_testbed.web.limits import Refusal
from ftm_testbed.web.messages import plain_message
from ftm_testbed.web.results import in_words, result_of
from ftm_testbed.web.rig_picture import rf_paths
from ftm_testbed.web.routes.base import State, api
from ftm_testbed.web.served_rig import plan_for, recorded_campaign, starters
from ftm_testbed.web.state import ServerState
from ftm_testbed.web.workspace.models import model_source


@api.get("/rig")
def rig(state: State) -> answers.Rig:
    """The rig, its RF paths, and what it is doing."""
    return answers.Rig(
        name=state.rig.name or state.rig.file.path.name,
        source=state.rig.source(),
        is_example=state.served.is_example,
        over_the_air=state.rig.path.over_the_air,
        workspace=str(state.workspace.folder),
        paths=rf_paths(state.rig),
        campaigns=starters(state.served, state.rig, state.workspace),
        calibrations=[name for name in state.workspace.files(".json") if "calibration" in name],
        busy_with=state.jobs.on_the_rig(),
    )


@api.post("/rig/check", status_code=202)
def check_rig(state: State, asked: requests.Check) -> answers.Job:
    """See that every device answers, the budget is safe, and the rig does what is assumed."""
    options = asked.model_dump()
    if "channel" not in asked.model_fields_set:
        options["channel"] = None
    return state.jobs.submit(state.orders.on_rig("check", "Check the rig", options))


@api.post("/rig/calibrate", status_code=202)
def calibrate_rig(state: State, asked: requests.Calibrate) -> answers.Job:
    """Measure each path's loss and the radios' zero offset, into a new file in the workspace."""
    state.workspace.free(asked.out, ".json")
    order = state.orders.on_rig("calibrate", "Calibrate the rig", asked.model_dump())
    return state.jobs.submit(order)


@api.post("/campaigns/dry-run")
def dry_run(state: State, asked: requests.CampaignText) -> answers.Result:
    """Check a campaign and give its plan, touching no device."""
    plan = _preview(state, asked.text, asked.simulate)
    result = in_words(result_of(plan, views.preview(plan)), plain_message)
    return answers.Result.model_validate_json(as_json_text(result))


@api.post("/campaigns", status_code=202)
def start_campaign(state: State, asked: requests.Start) -> answers.Job:
    """Start a campaign. With `simulate` it runs on the rig's mirror, and touches no device."""
    state.workspace.free(asked.out, ".ftm")
    _preview(state, asked.text, asked.simulate)
    kind, verb = ("simulate", "Simulate") if asked.simulate else ("campaign", "Run")
    options = asked.model_dump(exclude={"text"})
    order = state.orders.on_rig(kind, f"{verb} {asked.out}", options, text=asked.text)
    return state.jobs.submit(order)


@api.post("/captures/{name}/resume", status_code=202)
def resume(state: State, name: str) -> answers.Job:
    """Finish an incomplete capture, with the campaign that it holds."""
    path = state.workspace.existing(name, ".ftm")
    if (entry := state.captures.entry(name)).state != "incomplete":
        raise Refusal(409, f"{name} is {entry.state}, so it cannot be resumed")
    if entry.source == "simulated" or (campaign := recorded_campaign(path)) is None:
        raise Refusal(409, f"{name} was not measured on a rig, so the rig cannot finish it")
    _preview(state, campaign["text"], None)
    order = state.orders.on_rig(
        "campaign", f"Resume {name}", {"out": name}, resume=True, **campaign
    )
    return state.jobs.submit(order)


def _preview(state: ServerState, text: str, simulate: str | None) -> Preview:
    plan = plan_for(text, state.rig, state.workspace)
    if simulate is None:
        return preview(plan)
    state.workspace.check_model(simulate)
    if simulate.endswith(".ftm"):
        raise Refusal(422, f"{simulate} is a capture; fit a model to it, and simulate with that")
    return preview(plan, load_model(model_source(state.workspace, simulate)))
