"""Routes that receive files."""

from pathlib import Path
from typing import Annotated

from fastapi import Query, Request
from fastapi.concurrency import run_in_threadpool

from ftm_testbed.web import answers, requests
from ftm_testbed.web.routes.base import BYTES, State, api
from ftm_testbed.web.workspace.folder import plain_name


@api.put("/captures/{name}", status_code=202, openapi_extra={"requestBody": BYTES})
async def upload(
    state: State, name: str, request: Request, asked: Annotated[requests.Upload, Query()]
) -> answers.Job:
    """Store the body as a capture: either it is one, or it is imported."""
    order = state.orders.importing([plain_name(asked.filename)], asked.model_dump(), name)
    with state.jobs.new_folder() as folder:
        await _receive(request, folder / asked.filename)
        return await run_in_threadpool(state.jobs.submit, order, folder)


@api.post("/uploads", status_code=201)
def begin_upload(state: State) -> answers.Upload:
    """Begin an upload of several files. A job of the kind `import` makes a capture of them."""
    return state.uploads.begin()


@api.put("/uploads/{upload_id}/{filename}", openapi_extra={"requestBody": BYTES})
async def add_file(state: State, upload_id: str, filename: str, request: Request) -> answers.Upload:
    """Add the body to an upload, as a file of this name."""
    size_bytes = int(request.headers.get("content-length", 0))
    with state.uploads.receiving(upload_id, filename, size_bytes) as path:
        await _receive(request, path)
    return state.uploads.get(upload_id)


@api.delete("/uploads/{upload_id}", status_code=204)
def discard_upload(state: State, upload_id: str) -> None:
    """Let the server forget an upload. A job that was given it goes on."""
    state.uploads.discard(upload_id)


async def _receive(request: Request, path: Path) -> None:
    with path.open("xb") as file:
        async for chunk in request.stream():
            await run_in_threadpool(file.write, chunk)
