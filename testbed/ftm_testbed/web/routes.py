"""The API. It only translates."""

import asyncio
import json
import shutil
from collections.abc import AsyncIterator
from dataclasses import asdict
from functools import cache
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse, StreamingResponse
from starlette.background import BackgroundTask

from ftm_sim.models.error_model import ErrorModel
from ftm_sim.models.files import load_model
from ftm_testbed.outputs import as_json_text
from ftm_testbed.reports import views
from ftm_testbed.web import limits, schemas
from ftm_testbed.web.limits import Refusal
from ftm_testbed.web.state import ServerState
from ftm_testbed.web.workspace import copy_capture, plain_name

_REFUSALS = {
    400: "The Host is not this server's, or the body cannot be parsed.",
    401: "The token is missing or wrong.",
    403: "The request comes from another site.",
    404: "There is no such file or job.",
    409: "The rig is busy, the name is taken, or it is too early or too late.",
    413: "The body is too large.",
    422: "The input is wrong; the detail says what to try.",
    429: "Too many jobs are waiting.",
}
_EVERY_S = 0.5
_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}

api = APIRouter(
    prefix="/api",
    responses={
        status: {"model": schemas.Problem, "description": why} for status, why in _REFUSALS.items()
    },
)


async def _state(request: Request) -> ServerState:
    state: ServerState = request.app.state.served
    return state


State = Annotated[ServerState, Depends(_state)]


@api.get("/rig")
def rig(state: State) -> schemas.Rig:
    """The rig, its RF paths, and what it is doing."""
    return state.describe()


@api.post("/rig/check", status_code=202)
def check_rig(state: State, asked: schemas.Check) -> schemas.Job:
    """Run `testbed rig check`."""
    return state.check(asked)


@api.post("/campaigns/dry-run")
def dry_run(state: State, asked: schemas.CampaignText) -> schemas.Result:
    """Check a campaign and give its plan, touching no device."""
    plan = state.preview(asked.text)
    return schemas.Result.model_validate_json(
        as_json_text({"data": plan, "blocks": list(views.preview(plan))})
    )


@api.post("/campaigns", status_code=202)
def start_campaign(state: State, asked: schemas.Start) -> schemas.Job:
    """Start a campaign. It runs until it ends, is stopped, or the server is."""
    return state.start(asked.text, asked.out)


@api.get("/captures")
def captures(state: State) -> list[schemas.CaptureEntry]:
    """The workspace's captures, the newest first."""
    return state.workspace.captures()


@api.put("/captures/{name}", status_code=202, openapi_extra={"requestBody": {"content": _BYTES}})
async def upload(
    state: State, name: str, request: Request, asked: Annotated[schemas.Upload, Query()]
) -> schemas.Job:
    """Store the body as a capture: either it is one, or it is imported."""
    state.workspace.free(name, ".ftm")
    filename, folder = plain_name(asked.filename), state.jobs.new_folder()
    try:
        with (folder / filename).open("wb") as file:
            async for chunk in request.stream():
                await run_in_threadpool(file.write, chunk)
        task = {**asked.model_dump(), "out": name}
        return await run_in_threadpool(
            state.jobs.submit, "import", f"Import {filename}", task, writes=name, folder=folder
        )
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


@api.get("/captures/{name}", response_class=FileResponse, responses={200: {"content": _BYTES}})
def download(state: State, name: str) -> FileResponse:
    """The capture as one whole file, even while it is being written."""
    path, folder = state.workspace.existing(name, ".ftm"), state.jobs.new_folder()
    try:
        copy_capture(path, folder / name)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    tidy = BackgroundTask(shutil.rmtree, folder, ignore_errors=True)
    return FileResponse(
        folder / name, filename=name, media_type="application/octet-stream", background=tidy
    )


@api.get("/captures/{name}/live")
def live(state: State, name: str) -> schemas.Live:
    """Progress, charts and faults so far."""
    return state.live(name)


@api.post("/captures/{name}/resume", status_code=202)
def resume(state: State, name: str) -> schemas.Job:
    """Finish an incomplete capture, with the campaign that it holds."""
    return state.resume(name)


@api.get("/models")
def models(state: State) -> list[str]:
    """The workspace's models, and the published ones."""
    return state.workspace.models()


@api.get("/models/{name}")
def model(state: State, name: str) -> ErrorModel:
    """One of those models."""
    if name not in state.workspace.models():
        raise Refusal(404, f"there is no model {name!r}")
    return load_model(state.workspace.folder / name if name.endswith(".json") else name)


@api.get("/charts")
@cache
def charts() -> list[schemas.Chart]:
    """The live view's charts, without their data."""
    from ftm_testbed.reports.live_charts import live_figures

    return [schemas.Chart(**asdict(figure)) for figure in live_figures()]


@api.get("/update")
def update(state: State, capture: str | None = None) -> schemas.Update:
    """The jobs, the captures, and one capture's live view."""
    return state.update(capture)


@api.get(
    "/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def events(state: State, capture: str | None = None) -> StreamingResponse:
    """Server-sent events without end: what /api/update gives, whenever that changes."""

    async def changes() -> AsyncIterator[str]:
        before = ""
        yield "retry: 1000\n\n"
        while not state.closing:
            now = await run_in_threadpool(state.update, capture)
            if (text := json.dumps(now.model_dump())) != before:
                yield f"data: {(before := text)}\n\n"
            await asyncio.sleep(
                _EVERY_S if now.live is None or now.live.caught_up else _EVERY_S / 5
            )

    return StreamingResponse(changes(), media_type="text/event-stream")


@api.post("/jobs", status_code=202)
def submit(state: State, asked: schemas.Analysis) -> schemas.Job:
    """Summarise, export, fit, replay, compare, or run a study, in the background."""
    task: dict[str, Any] = asked.model_dump()
    for name in filter(None, (task.get("capture"), task.get("other"))):
        state.workspace.existing(name, ".ftm")
    state.workspace.check_model(task.get("model"))
    if task.get("other") and task["model"]:
        raise Refusal(422, "give other, or a model to replay with, but not both")
    if "out" in task:
        state.workspace.free(task["out"], ".json" if asked.kind == "fit" else ".ftm")
    if asked.kind == "study" and (asked.runs or 0) > (most := limits.STUDY_RUNS[asked.name]):
        raise Refusal(422, f"the page runs {asked.name} at most {most} times; use `testbed study`")
    verb = "Summarise" if asked.kind == "info" else asked.kind.capitalize()
    title = f"{verb} {task.get('capture') or task['name']}"
    return state.jobs.submit(asked.kind, title, task, writes=task.get("out"))


@api.get("/jobs")
def jobs(state: State) -> list[schemas.Job]:
    """The jobs since the server started, the newest first."""
    return state.jobs.all()


@api.get("/jobs/{job_id}")
def job(state: State, job_id: str) -> schemas.Job:
    """One job's state and progress."""
    return state.jobs.get(job_id)


@api.get("/jobs/{job_id}/result")
def result(state: State, job_id: str) -> schemas.Result:
    """The result of a job that is done."""
    return state.jobs.result(job_id)


@api.get("/jobs/{job_id}/file", response_class=FileResponse, responses={200: {"content": _BYTES}})
def attachment(state: State, job_id: str) -> FileResponse:
    """A comparison's report, or an exported table."""
    path = state.jobs.attachment(job_id)
    return FileResponse(path, filename=path.name, media_type="application/octet-stream")


@api.post("/jobs/{job_id}/stop")
def stop(state: State, job_id: str) -> schemas.Job:
    """Stop a job. A campaign parks the rig, and keeps every finished session."""
    return state.jobs.stop(job_id)


@api.post("/jobs/{job_id}/answer")
def answer(state: State, job_id: str, asked: schemas.Answer) -> schemas.Job:
    """Say that the job's instruction to the operator has been carried out."""
    return state.jobs.answer(job_id, asked.prompt_number)
