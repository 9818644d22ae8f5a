"""What the page sends."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Position = tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=180)]]
"""Latitude and longitude."""


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Upload(_Strict):
    """`name` is only for messages."""

    name: str = Field(max_length=200)
    base64: str


class StopsSheet(_Strict):
    """A file, and the options of a `TableSource`."""

    file: Upload
    columns: dict[str, str] = {}
    types: dict[str, str] = {}
    layer: str | None = None
    encoding: str | None = None
    crs: str | None = Field(None, pattern=r"^EPSG:[0-9]{1,9}$")  # Other forms can name a file.
    time_unit: Literal["hours", "minutes", "seconds", "hhmm"] | None = None
    decimal: Literal["point", "comma"] | None = None


class FleetSheet(_Strict):
    file: Upload
    columns: dict[str, str] = {}


class Day(_Strict):
    """A `fleet` file replaces the `vans`. `service_min` is for a sheet without that column.

    `corrections` give rows another position or address. The addresses of the `confirmed` rows are
    in no doubt, and the stops that are `set_aside` stay unserved. All three name a row by its key
    in `corrections.row_keys`.
    """

    sheet: StopsSheet
    corrections: dict[str, Position | str] = {}
    confirmed: list[str] = []
    set_aside: list[str] = []
    depot: Position | str | None = None
    vans: list[dict[str, str]] = []
    fleet: FleetSheet | None = None
    minimize: Literal["time", "distance", "vehicles"] | None = None
    service_min: float | None = Field(None, ge=0, le=1440)
    date: str | None = None


class Move(_Strict):
    """Without a `position` among the vehicle's other visits, the stop goes where it costs least.

    Without a `vehicle`, it is taken off its route.
    """

    stop: str
    vehicle: str | None
    position: int | None = Field(None, ge=0)


class DeskRequest(_Strict):
    """Each route uses the fields that it needs. `plan` is as an earlier answer gave it."""

    day: Day
    plan: dict[str, Any] | None = None
    wants_roads: bool = False
    move: Move | None = None
    time_limit: float | None = Field(None, ge=0)
    lock_routes: list[str] = []
    lock_stops: list[str] = []
    format: Literal[
        ".zip", ".xlsx", ".csv", ".html", ".geojson", ".gpkg", ".gpx", ".sheets.html", ".sheets.zip"
    ] = ".zip"
