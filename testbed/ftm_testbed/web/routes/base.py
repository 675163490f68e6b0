"""What all routes share: their router, their refusals, and the server's state."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request

from ftm_testbed.web.answers import Problem
from ftm_testbed.web.state import ServerState

_REFUSALS = {
    400: "The Host is not this server's, or the body cannot be parsed.",
    401: "The token is missing or wrong.",
    403: "The request comes from another site.",
    404: "There is no such file, upload or job.",
    409: "The rig is busy, the name is taken, or it is too early or too late.",
    413: "The body is too large.",
    422: "The input is wrong; the detail says what to try.",
    429: "Too many jobs are waiting.",
}
BYTES = {
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
}

api = APIRouter(
    prefix="/api",
    responses={status: {"model": Problem, "description": why} for status, why in _REFUSALS.items()},
)


async def _state(request: Request) -> ServerState:
    state: ServerState = request.app.state.served
    return state


State = Annotated[ServerState, Depends(_state)]
