"""The columns of each kind of table, and the other headers that people give them."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property


def word_of(header: str) -> str:
    """Without case, width or punctuation; `ServiceMin` and `Service (min)` are `service_min`."""
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", "_", unicodedata.normalize("NFKC", header))
    return re.sub(r"[\s\-()\[\],/.:*°_]+", "_", plain.lower()).strip("_")


@dataclass(frozen=True)
class Schema:
    """`synonyms` maps each canonical column to its other names. `loads` also take a suffix.

    A header that matches one of the `hints` may be that column, but is not taken for it.
    """

    synonyms: Mapping[str, str]
    loads: tuple[str, ...] = ()
    times: tuple[str, ...] = ()
    hints: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _meanings(self) -> dict[str, str]:
        return {other: name for name, others in self.synonyms.items() for other in others.split()}

    def canonical(self, header: str) -> tuple[str | None, bool]:
        """The column that a header stands for, and whether the header is that very name."""
        word = word_of(header)
        if word in self.synonyms or word.startswith(tuple(f"{load}_" for load in self.loads)):
            return word, True
        stem = re.sub(r"^(customer|client|stop|depot|vehicle)_", "", word)
        is_stem_known = stem in self.synonyms and stem != "type"
        return self._meanings.get(word, stem if is_stem_known else self._meanings.get(stem)), False

    def hint(self, header: str) -> str | None:
        word = word_of(header)
        return next((name for name, sign in self.hints.items() if re.search(sign, word)), None)


BATTERY = ("battery_kwh", "kwh_per_km", "start_kwh")
COLD_CHAIN = ("temp_min", "temp_max", "warming_per_min", "cooling_per_min")
IN_ONE_CELL = ("lat_lon", "lon_lat", "wkt")
"""These give the position only if nothing else does."""

FROM, UNTIL = (
    r"(window|time|open|available).*(from|start|begin)",
    r"(window|time|open|available).*_(to|end|until)(_|$)",
)

STOPS = Schema(
    synonyms={
        "id": "code 番号 顧客id 顧客番号 顧客コード 配送先id 配送先コード",
        "name": "名前 名称 顧客名 店舗名 配送先名 施設名",
        "lat": "latitude y northing breitengrad latitud 緯度 北緯",
        "lon": "longitude lng long x easting längengrad longitud 経度 東経",
        "lat_lon": "latlon latlng latlong lat_lng lat_long latitude_longitude coordinates coords "
        "position location gps 緯度経度 緯度_経度 座標",
        "lon_lat": "lonlat lnglat lng_lat long_lat longitude_latitude",
        "wkt": "geometry geom the_geom wkt_geom",
        "type": "stop_type 種別 種類 区分",
        "demand": "quantity qty delivery 需要 需要量 数量 配送量 荷物量",
        "pickup": "pick_up 集荷量 回収量",
        "service_min": "service_minutes service_time_min service_time_minutes "
        "作業時間_分 滞在時間_分",
        "open": "opens earliest window_start tw_start open_from opening_time time_window_start "
        "開始時刻 開始時間",
        "close": "closes latest window_end tw_end open_to open_until closing_time time_window_end "
        "終了時刻 終了時間",
        "windows": "window time_windows time_window 時間帯 時間指定 時間枠",
        "skills": "skill スキル",
        "priority": "優先度",
    }
    | dict.fromkeys(("deliver_to", "late_cost_per_min", "max_ride_min", "charge_kw"), ""),
    loads=("demand", "pickup"),
    times=("open", "close", "windows"),
    hints={
        "open": FROM + "|ready_time",
        "close": UNTIL + "|due_time|deadline",
        "service_min": r"service(_time|_duration|$)|^duration|dwell|作業時間|滞在時間",
        "demand": r"amount|weight|volume|quant|demand|pallets|parcels|^load|重量",
    },
)
FLEET = Schema(
    synonyms={
        "id": "vehicle code 車両 車両id 車両番号",
        "count": "vehicles 台数",
        "depot": "start_depot デポ 拠点",
        "end": "end_depot",
        "skills": "skill スキル",
        "capacity": "容量 積載量 最大積載量",
        "shift_start": "開始時刻 勤務開始",
        "shift_end": "終了時刻 勤務終了",
    }
    | dict.fromkeys(("name", "max_hours", "max_km", "max_stops", "fixed_cost", "cost_per_km"), "")
    | dict.fromkeys(("cost_per_hour", "break_min", "break_open", "break_close", "reload_min"), "")
    | dict.fromkeys(("profile", "height_m", "weight_t", *BATTERY, *COLD_CHAIN), ""),
    loads=("capacity",),
    times=("shift_start", "shift_end", "break_open", "break_close"),
    hints={
        "shift_start": FROM,
        "shift_end": UNTIL,
        "cost_per_km": "cost.*km",
        "capacity": "weight|volume|payload",
    },
)


def _end(axis: str, *ends: str) -> str:
    words = {"lat": ("lat", "latitude", "y"), "lon": ("lon", "lng", "long", "longitude", "x")}[axis]
    japanese = {"lat": "緯度", "lon": "経度"}[axis]
    return " ".join(
        f"{end}_{word}" if end.isascii() else end + japanese for end in ends for word in words
    )


ORIGIN, DESTINATION = (
    ("from", "origin", "start", "出発地"),
    ("to", "destination", "dest", "end", "目的地"),
)
TRIPS = Schema(
    synonyms={
        "id": "trip trip_id truck vehicle 番号",
        "from_lat": _end("lat", *ORIGIN),
        "from_lon": _end("lon", *ORIGIN),
        "to_lat": _end("lat", *DESTINATION),
        "to_lon": _end("lon", *DESTINATION),
        "depart_after": "earliest_departure 出発時刻",
        "arrive_by": "latest_arrival deadline 到着期限",
    },
    times=("depart_after", "arrive_by"),
)
TRIPS_BY_NODE = Schema(
    {"from": "origin source", "to": "destination target"}
    | {name: TRIPS.synonyms[name] for name in ("id", *TRIPS.times)},
    times=TRIPS.times,
)
SCHEMAS = {"stops": STOPS, "depots": STOPS, "fleet": FLEET, "trips": TRIPS}


def known_count(headers: Iterable[str], wanted: Collection[str], role: str | None = None) -> int:
    """How many different columns the headers name, of one role or of any."""
    headers = [header for header in headers if len(header) < 100]
    schemas = [SCHEMAS[role]] if role else [STOPS, FLEET, TRIPS]
    named = (len({schema.canonical(h)[0] for h in headers} - {None}) for schema in schemas)
    return max(named) + sum(word_of(header) in wanted for header in headers)
