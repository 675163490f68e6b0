"""Routes that keep a viewer up to date."""

import asyncio
import json
from collections.abc import AsyncIterator
from functools import cache
from typing import Annotated

from fastapi import Query
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from ftm_testbed.web.answers import Chart, Live, Update
from ftm_testbed.web.results import chart_of
from ftm_testbed.web.routes.base import State, api

_EVERY_S = 0.5

Brief = Annotated[
    bool, Query(description="Give only the unfinished jobs and the running captures.")
]


@api.get("/captures/{name}/live")
def live(state: State, name: str) -> Live:
    """Progress, charts, faults and alarms so far."""
    return state.live(name)


@api.get("/charts")
@cache
def charts() -> list[Chart]:
    """The live view's charts, without their data."""
    from ftm_testbed.reports.live_charts import live_figures

    return [Chart(**chart_of(figure)) for figure in live_figures()]


@api.get("/update")
def update(state: State, capture: str | None = None, brief: Brief = False) -> Update:
    """The jobs, the captures, and one capture's live view."""
    return state.update(capture, brief)


@api.get(
    "/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def events(
    state: State, capture: str | None = None, brief: Brief = False
) -> StreamingResponse:
    """Server-sent events without end: what /api/update gives, whenever that changes."""

    async def changes() -> AsyncIterator[str]:
        before = ""
        yield "retry: 1000\n\n"
        while not state.closing:
            now = await run_in_threadpool(state.update, capture, brief)
            if (text := json.dumps(now.model_dump())) != before:
                yield f"data: {(before := text)}\n\n"
            await asyncio.sleep(
                _EVERY_S if now.live is None or now.live.caught_up else _EVERY_S / 5
            )

    return StreamingResponse(changes(), media_type="text/event-stream")
