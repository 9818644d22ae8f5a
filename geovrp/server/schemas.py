"""The shapes of requests and answers, for the OpenAPI description."""

from typing import Any

from pydantic import BaseModel, Field

from geovrp.server.pool import Status


class Error(BaseModel):
    code: int = Field(description="1: internal, 2: input, 3: routing, 4: too large.")
    error: str = Field(description="What was found, and what to do.")


class Health(BaseModel):
    version: str
    running: int
    queued: int


class JobState(BaseModel):
    id: str
    status: Status
    done: float = Field(description="The share of its time that the search has spent, 0 to 1.")
    cost: float | None = Field(description="Of the best plan so far.")
    has_result: bool = Field(description="A job that is cancelled as it runs keeps its best plan.")
    warnings: list[str]
    error: Error | None


def errors(*statuses: int) -> dict[int | str, dict[str, Any]]:
    meanings = {
        400: "The input cannot be used.",
        401: "The token is missing or wrong.",
        403: "The Host or the Origin is foreign.",
        404: "There is no such job.",
        409: "The job has no result.",
        413: "The request is too large.",
        500: "A location is far from any road, there is no map, or the job failed.",
        503: "The queue is full.",
    }
    listed = sorted({400, 401, 403, *statuses})
    return {status: {"model": Error, "description": meanings[status]} for status in listed}


def _objects(description: str) -> dict[str, Any]:
    return {"type": "array", "items": {"type": "object"}, "description": description}


OPTIONS = {
    "g": {"type": "boolean", "description": "Add each route's geometry, as a polyline."},
    "t": {"type": "integer", "minimum": 1, "description": "At most so many threads."},
    "x": {"type": "integer", "minimum": 0, "maximum": 5, "description": "Less is quicker."},
    "l": {"type": "number", "minimum": 0, "description": "Search at most so many seconds."},
}
VROOM = {
    "title": "VROOM request",
    "type": "object",
    "required": ["vehicles"],
    "properties": {
        **{key: _objects("As in VROOM's API.") for key in ("vehicles", "jobs", "shipments")},
        "matrices": {"type": "object", "description": "By profile. Without them, the map is used."},
        "options": {"type": "object", "properties": OPTIONS},
    },
    "examples": [
        {
            "vehicles": [{"id": 1, "start_index": 0, "end_index": 0}],
            "jobs": [{"id": 7, "location_index": 1}],
            "matrices": {"car": {"durations": [[0, 60], [90, 0]]}},
        }
    ],
}
TABLES = {
    "title": "Tables",
    "type": "object",
    "required": ["stops"],
    "properties": {
        **{
            key: _objects("An object for each row, with the table's columns as its keys.")
            for key in ("stops", "fleet", "depots", "matrix")
        },
        "capacity": {"type": "number"},
        "vehicles": {"type": "integer"},
        "depot": {"description": "[lat, lon] or an address."},
    },
}


def json_body(*schemas: dict[str, Any]) -> dict[str, Any]:
    """The readers check a body, since they can say what to mend. This only describes it."""
    schema = schemas[0] if len(schemas) == 1 else {"anyOf": schemas}
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}
