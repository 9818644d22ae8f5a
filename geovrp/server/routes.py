"""The routes for programs: those of vroom-express and openrouteservice, and long jobs."""

import asyncio
from functools import partial
from typing import Annotated, Any, get_args

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

import geovrp
from geovrp.server.guards import read_body
from geovrp.server.job_list import JobList
from geovrp.server.pool import Job, Pool
from geovrp.server.refusals import INPUT, Refusal
from geovrp.server.requests import job_request, vroom_request
from geovrp.server.schemas import TABLES, VROOM, Error, Health, JobState, errors, json_body
from geovrp.server.settings import Limits
from geovrp.server.tasks import Format, Result, plan_request

VROOM_PATHS = ("/", "/optimization", "/vroom/v0")
"""That of vroom-express, and those of openrouteservice's client before and since its 2.4."""


async def outcome_for(request: Request, pool: Pool, job: Job) -> Any:
    """Wait for a job. It is cancelled if the client, whose body has been read, hangs up."""

    async def cancel_on_hang_up() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        pool.cancel(job)

    watch = asyncio.create_task(cancel_on_hang_up())
    try:
        outcome = await asyncio.wrap_future(job.outcome)
    finally:
        watch.cancel()
    if isinstance(outcome, Refusal):
        raise outcome
    return outcome


def state_of(job: Job) -> JobState:
    status, progress = job.status, job.progress
    outcome = None if status in ("queued", "running") else job.outcome.result()
    is_refused = isinstance(outcome, Refusal)
    return JobState(
        id=job.id,
        status=status,
        done=1.0 if status == "done" else progress.done if progress else 0.0,
        cost=progress.cost if progress else None,
        has_result=outcome is not None and not is_refused,
        warnings=getattr(outcome, "warnings", []),
        error=Error(**outcome.body()) if isinstance(outcome, Refusal) else None,
    )


def _document(result: Result | Refusal, name: Format) -> Response:
    document = result if isinstance(result, Refusal) else result.documents.get(name)
    if document is None:
        raise Refusal(INPUT, f"This job has no result in the format `{name}`.")
    if isinstance(document, Refusal):
        raise Refusal(*document.args)  # A copy, or the stored one would gather tracebacks.
    return Response(document, media_type="application/json")


def program_routes(pool: Pool, jobs: JobList, limits: Limits) -> APIRouter:
    router = APIRouter()

    async def solve(request: Request) -> Response:
        """Plan a VROOM request, and answer with the plan in VROOM's format."""
        pool.require_room()
        body = await read_body(request, limits.body_bytes)
        checked = await run_in_threadpool(vroom_request, body, limits)
        job = pool.submit(partial(plan_request, checked, ["vroom"]))
        return _document(await outcome_for(request, pool, job), "vroom")

    for path in VROOM_PATHS:
        router.post(path, responses=errors(413, 500, 503), openapi_extra=json_body(VROOM))(solve)

    @router.get("/health")
    async def health() -> Health:
        """Answers as long as the server takes requests. It needs no token."""
        return Health(version=geovrp.__version__, **pool.counts())

    @router.post(
        "/jobs", status_code=202, responses=errors(413, 503), openapi_extra=json_body(VROOM, TABLES)
    )
    async def start_job(
        request: Request,
        response: Response,
        time_limit: Annotated[float | None, Query(description="Seconds of search.")] = None,
    ) -> JobState:
        """Queue a VROOM request or tables, and answer at once."""
        _refuse_other_parameters(request, "time_limit")
        pool.require_room()
        body = await read_body(request, limits.body_bytes)
        checked = await run_in_threadpool(job_request, body, limits, time_limit)
        jobs.add(job := pool.submit(partial(plan_request, checked, get_args(Format))))
        response.headers["location"] = f"/jobs/{job.id}"
        return state_of(job)

    @router.get("/jobs/{id}", responses=errors(404))
    async def job_state(id: str) -> JobState:
        """How far a job has got."""
        return state_of(jobs.get(id))

    @router.delete("/jobs/{id}", responses=errors(404))
    async def cancel_job(id: str) -> JobState:
        """Take a job off the queue, or end its search with the best plan so far."""
        pool.cancel(job := jobs.get(id))
        return state_of(job)

    @router.get("/jobs/{id}/result", responses=errors(404, 409, 500))
    async def job_result(request: Request, id: str, format: Format = "vroom") -> Response:
        """The plan of a job that has ended, or the error with which it failed."""
        _refuse_other_parameters(request, "format")
        if not (job := jobs.get(id)).outcome.done():
            raise Refusal(INPUT, f"The job is still {job.status}. Ask again later.", 409)
        return _document(job.outcome.result(), format)

    return router


def _refuse_other_parameters(request: Request, known: str) -> None:
    for name in request.query_params:
        if name != known:
            raise Refusal(
                INPUT, f"The parameter `{name[:60]}` is unknown. There is only `{known}`."
            )
