"""Routes that start analyses, and follow any job."""

from fastapi.responses import FileResponse

from ftm_testbed.web import requests
from ftm_testbed.web.answers import Job, Result
from ftm_testbed.web.routes.base import BYTES, State, api


@api.post("/jobs", status_code=202)
def submit(state: State, asked: requests.Analysis) -> Job:
    """Start an analysis in the background. A report that is still current is not made again."""
    if not isinstance(asked, requests.Import):
        return state.jobs.submit(state.orders.analysis(asked))
    with state.jobs.new_folder() as folder:
        names = state.uploads.lend(asked.upload, folder)
        return state.jobs.submit(
            state.orders.importing(names, asked.model_dump(), asked.out), folder
        )


@api.get("/jobs")
def jobs(state: State) -> list[Job]:
    """The latest jobs, the newest first. Finished ones outlive the server."""
    return state.jobs.all()


@api.get("/jobs/{job_id}")
def job(state: State, job_id: str) -> Job:
    """One job's state and progress."""
    return state.jobs.get(job_id)


@api.get("/jobs/{job_id}/result")
def result(state: State, job_id: str) -> Result:
    """The result of a job that is done."""
    record, found = state.jobs.record(job_id), state.jobs.kept(job_id).result()
    found.asked, found.outdated = record.asked, state.orders.outdated(record.stamps)
    return found


@api.get("/jobs/{job_id}/file", response_class=FileResponse, responses={200: BYTES})
def attachment(state: State, job_id: str) -> FileResponse:
    """A report as one HTML file, or an exported table."""
    path, name = state.jobs.kept(job_id).attachment()
    return FileResponse(path, filename=name, media_type="application/octet-stream")


@api.post("/jobs/{job_id}/stop")
def stop(state: State, job_id: str) -> Job:
    """Stop a job. A campaign parks the rig, and keeps every finished session."""
    return state.jobs.stop(job_id)


@api.post("/jobs/{job_id}/answer")
def answer(state: State, job_id: str, asked: requests.Answer) -> Job:
    """Say that the job's instruction to the operator has been carried out."""
    return state.jobs.answer(job_id, asked.prompt_number)
