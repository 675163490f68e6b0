"""Routes that list captures, and hand them out."""

import shutil

from fastapi.responses import FileResponse
from starlette.background import BackgroundTask

from ftm_testbed.web.answers import CaptureEntry
from ftm_testbed.web.routes.base import BYTES, State, api
from ftm_testbed.web.workspace.folder import copy_capture

_PATIENCE_S = 1.0


@api.get("/captures")
def captures(state: State) -> list[CaptureEntry]:
    """The workspace's captures, the newest first."""
    return state.captures.entries(_PATIENCE_S)


@api.get("/captures/{name}", response_class=FileResponse, responses={200: BYTES})
def download(state: State, name: str) -> FileResponse:
    """The capture as one whole file, even while it is being written."""
    path = state.workspace.existing(name, ".ftm")
    with state.jobs.new_folder() as folder:
        copy_capture(path, folder / name)
    tidy = BackgroundTask(shutil.rmtree, folder, ignore_errors=True)
    return FileResponse(
        folder / name, filename=name, media_type="application/octet-stream", background=tidy
    )
