"""The page, and the routes that it calls. They are the page's own, and may change with it."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse
from pydantic import ValidationError

from geovrp.server.desk import plans
from geovrp.server.desk.messages import DeskRequest
from geovrp.server.desk.page import desk_html
from geovrp.server.desk.preview import preview, whole_map
from geovrp.server.guards import read_body
from geovrp.server.job_list import JobList
from geovrp.server.pool import Pool
from geovrp.server.refusals import INPUT, Refusal
from geovrp.server.routes import outcome_for, state_of
from geovrp.server.schemas import JobState
from geovrp.server.settings import Limits

QUICK_WORK: dict[str, Callable[..., Any]] = {
    "preview": preview,
    "view": plans.view,
    "move": plans.move,
    "download": plans.download,
}


def desk_routes(searches: Pool, quick: Pool, jobs: JobList, limits: Limits) -> APIRouter:
    """`quick` takes all but the searches, so that a move never waits for somebody's plan."""
    router = APIRouter(include_in_schema=False)

    async def parsed(request: Request) -> DeskRequest:
        body = await read_body(request, limits.body_bytes)
        try:
            return await run_in_threadpool(DeskRequest.model_validate_json, body)
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, first["loc"]))[:100]
            raise Refusal(INPUT, f"The request's `{where}`: {first['msg']}.") from None

    @router.get("/")
    async def page() -> HTMLResponse:
        return HTMLResponse(await asyncio.to_thread(desk_html))

    @router.get("/desk/map")
    async def served_map(request: Request) -> Response:
        job = quick.submit(partial(plans.answered, whole_map))
        return Response(await outcome_for(request, quick, job), media_type="application/json")

    @router.post("/desk/plan", status_code=202)
    async def start_search(request: Request) -> JobState:
        searches.require_room()
        job = searches.submit(partial(plans.answered, partial(plans.plan, await parsed(request))))
        jobs.add(job)
        return state_of(job)

    @router.post("/desk/{name}")
    async def work(request: Request, name: str) -> Response:
        if name not in QUICK_WORK:
            raise Refusal(INPUT, "The page has no such route.", 404)
        quick.require_room()
        task = partial(QUICK_WORK[name], await parsed(request))
        job = quick.submit(partial(plans.answered, task))
        kind = "application/octet-stream" if name == "download" else "application/json"
        return Response(await outcome_for(request, quick, job), media_type=kind)

    return router
