"""The columns of each kind of table, and the other headers that people give them."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from geovrp.readers.tables.numerals import LONGEST_VALUE, normalized
from geovrp.readers.tables.units import (
    ANY_LOAD,
    MINUTES,
    Unit,
    bracketed,
    parse_unit,
    unit_of_column,
)

EXACT, SYNONYM, VARIANT = range(3)
"""How well a header matches a column, best first. `service_s` and `open2` are variants."""


@lru_cache(maxsize=4096)
def snake_case(header: str) -> str:
    """For comparing names: both `ServiceMin` and `Service (min)` become `service_min`."""
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", "_", normalized(header))
    return re.sub(r"[\s\-()\[\],/.:*°_]+", "_", plain.lower()).strip("_")


@dataclass(frozen=True)
class Schema:
    """The columns of one kind of table.

    Attributes:
        synonyms: Each column's name, and its other headers, separated by spaces.
        loads: Columns that also take a suffix, one for each load dimension.
        times: Columns of clock times.
        windows: Pairs of those, which hold the start and the end of a window.
        hints: A header that matches a column's pattern gets advice, but is not used unasked.
        has_ends: Whether columns may be given for each end of a shipment, as `pickup_lat` is.
        rules: Columns that no other header stands for, and whose values must suit them.
    """

    synonyms: Mapping[str, str]
    loads: tuple[str, ...] = ()
    times: tuple[str, ...] = ()
    windows: tuple[tuple[str, str], ...] = ()
    hints: Mapping[str, str] = field(default_factory=dict)
    has_ends: bool = False
    rules: tuple[str, ...] = ()

    @cached_property
    def _meanings(self) -> dict[str, str]:
        return {other: name for name, others in self.synonyms.items() for other in others.split()}

    @cached_property
    def _without_units(self) -> dict[str, list[str]]:
        """The columns that a header names if a unit follows it: `service_time`, `cost_per`."""
        stems: dict[str, list[str]] = {}
        for word, name in ({name: name for name in self.synonyms} | self._meanings).items():
            unit = self.unit(name)
            if unit and name not in self.loads and not name.endswith(("_m", "_t")):
                stem, _, last = word.rpartition("_")
                is_in_name = parse_unit(f"/{last}" if unit.per_kind else last, unit)
                for key in (word, stem) if is_in_name else (word,):
                    stems.setdefault(key, []).append(name)
        return stems

    def unit(self, column: str) -> Unit | None:
        """The unit of a column's bare numbers. For clock times, only its kind is of use."""
        if self.is_load(column):
            return parse_unit(column.rpartition("_")[2], ANY_LOAD) or ANY_LOAD
        return MINUTES if column in self.times else unit_of_column(column)

    def is_load(self, column: str) -> bool:
        is_of_end = self.has_ends and column.partition("_")[2] in OF_EACH_END
        return column.partition("_")[0] in self.loads and not is_of_end

    def canonical(self, header: str) -> tuple[str | None, int]:
        """The column that a header stands for, and how well it matches."""
        if len(header) > 2 * LONGEST_VALUE:
            return None, VARIANT
        word = snake_case(header)
        if word in self.synonyms:
            return word, VARIANT if word in FURTHER_WINDOWS else EXACT
        if self.has_ends and word not in self._meanings and (name := _column_of_end(header)):
            return name, VARIANT
        if word.startswith(tuple(f"{load}_" for load in self.loads)):
            return word, EXACT
        stem = re.sub(r"^(customer|client|stop|depot|vehicle)_", "", word)
        is_stem_known = stem in self.synonyms and stem not in ("type", *self.rules)
        if name := self._meanings.get(word, stem if is_stem_known else self._meanings.get(stem)):
            return name, VARIANT if name in FURTHER_WINDOWS else SYNONYM
        return self._numbered(stem) or self._with_unit(stem) or self._with_remark(header), VARIANT

    def _numbered(self, word: str) -> str | None:
        """`Window start 2` and `tw2_start` are `open2`."""
        if len(digits := re.findall(r"\d", word)) != 1:
            return None
        rest = snake_case(re.sub(r"\d(?:st|nd|rd|th)?", "_", word))
        name = self._meanings.get(rest, rest) + digits[0]
        return name if name in FURTHER_WINDOWS and name in self.synonyms else None

    def _with_unit(self, word: str) -> str | None:
        """`service_time_s` is `service_min`, and `cost_per_mile` is `cost_per_km`."""
        words = re.sub(r"(h|mm)_(?=mm|ss)", r"\1:", word).split("_")
        for at in range(max(len(words) - 3, 1), len(words)):
            stem, rest = "_".join(words[:at]), " ".join(words[at:])
            for name in self._without_units.get(stem, ()):
                unit = self.unit(name)
                if unit and parse_unit(f"/{rest}" if stem.endswith("_per") else rest, unit):
                    return name
        return None

    def _with_remark(self, header: str) -> str | None:
        """`Latitude (deg)` is `lat`, and `Shift start (hh:mm)` is `shift_start`."""
        remarks, word = bracketed(header), snake_case(header)
        if len(remarks) != 1 or not re.fullmatch(HARMLESS_REMARK, remark := snake_case(remarks[0])):
            return None
        word = word.removesuffix(f"_{remark}")
        return word if word in self.synonyms else self._meanings.get(word)


HARMLESS_REMARK = r"deg|degrees|decimal|decimal_degrees|dd|wgs_?84|24_?h|optional|required"
WINDOW = ("open", "close", "windows")
WINDOW_NUMBERS = ("", "1", "2", "3", "4")
FURTHER_WINDOWS = tuple(name + number for number in WINDOW_NUMBERS[1:] for name in WINDOW)
BATTERY = ("battery_kwh", "kwh_per_km", "start_kwh")
BATTERY_RULES = ("max_charge_kw", "charge_curve", "reserve_kwh", "kwh_per_km_full")
COLD_CHAIN = ("temp_min", "temp_max", "warming_per_min", "cooling_per_min")
STOP_RULES = (
    *("setup_min", "prize", "release", "one_of", "same_vehicle", "after", "visit"),
    *("goods", "not_with", "split", "done"),
    *("plugs", "price_per_kwh", "charge_during_service"),
)
FLEET_RULES = (
    *("reload_at", "end_empty", "service_factor", "breaks", "max_driving_min", "rest_min"),
    *("overtime_after_hours", "overtime_cost_per_hour", "zone"),
    *BATTERY_RULES,
)
IN_ONE_CELL = ("lat_lon", "lon_lat", "wkt")
"""Columns that hold a whole position. They are used only if the table has no other position."""

POSITION = ("lat", "lon", *IN_ONE_CELL)
ADDRESS = ("address", "street", "house_number", "postcode", "city")
OF_EACH_END = (
    *(*POSITION, *ADDRESS, *WINDOW, *FURTHER_WINDOWS),
    *("name", "service_min", "late_cost_per_min"),
)
"""The columns that a shipment on one row may have twice, with `pickup_` and with `delivery_`."""

ENDS = {
    "pickup": "pickup|pick_up|pick|pu|collection|collect|origin|source|sender|shipper|from|start|"
    "abholung|abhol|enl[eè]vement|ramassage|origine|recogida|origen|origem|coleta|ritiro|"
    "集荷先|集荷|出発地|積地",
    "delivery": "delivery|deliver|drop_off|dropoff|drop|do|destination|dest|receiver|recipient|"
    "consignee|to|end|lieferung|liefer|zustellung|ziel|livraison|entrega|destino|consegna|"
    "配達先|配達|届け先|目的地|卸地",
}
TYPES = {
    word: kind
    for kind, words in {
        "customer": "customer stop client delivery pickup dropoff shipment kunde cliente "
        "顧客 配送先 届け先",
        "depot": "depot dépôt depósito deposito デポ 拠点",
        "charger": "charger charging_station 充電器 充電所",
        "reload": "reload",
    }.items()
    for word in words.split()
}
"""What each value of a stop's `type` means."""

LOAD_HINT = (
    r"amount|weight|volume|quant|qty|demand|pallet|parcels|packages|boxes|cases|crates|cartons|"
    r"^load|menge|gewicht|poids|colis|peso|cantidad|bultos|waga|paino|vikt|\u0432\u0435\u0441|重量|容積|体积"
)
SERVICE_HINT = (
    r"service(_time|_duration|$)|duration|dwell|unload|time_(on|at)_|stop_time|visit_(time|length)|"
    r"dauer|(stand|service|entlade|stopp)zeit|dur[ée]e|duraci[oó]n|dura[çc][ãa]o|durata|servicio|"
    r"atendimento|作業時間|滞在時間|服务时间"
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
    | dict.fromkeys(("deliver_to", "late_cost_per_min", "max_ride_min", "charge_kw"), "")
    | dict.fromkeys((*FURTHER_WINDOWS, *STOP_RULES), ""),
    loads=("demand", "pickup"),
    times=(*WINDOW, *FURTHER_WINDOWS, "release"),
    rules=STOP_RULES,
    windows=tuple((f"open{number}", f"close{number}") for number in WINDOW_NUMBERS),
    hints={"service_min": SERVICE_HINT, "demand": LOAD_HINT},
)
SHIPMENTS = replace(
    STOPS,
    has_ends=True,
    times=(*STOPS.times, *(f"{end}_{name}" for end in ENDS for name in STOPS.times)),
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
    | dict.fromkeys(("profile", "height_m", "weight_t", *BATTERY, *COLD_CHAIN), "")
    | dict.fromkeys(("length_m", "width_m", "axle_load_t", "hazmat", "exclude"), "")
    | dict.fromkeys(FLEET_RULES, ""),
    rules=FLEET_RULES,
    loads=("capacity",),
    times=("shift_start", "shift_end", "break_open", "break_close"),
    windows=(("shift_start", "shift_end"), ("break_open", "break_close")),
    hints={
        "cost_per_km": "(cost|kosten|co[uû]t|coste|custo|rate).*(km|mile|_mi$)",
        "cost_per_hour": "(cost|kosten|co[uû]t|coste|custo|rate).*(hour|stunde|heure|hora|_hr?$)",
        "max_km": "range|max.*(dist|mile)|reichweite|autonom",
        "max_hours": "max.*(duration|time|shift)|(shift|working)_(length|hours)|arbeitszeit",
        "break_min": "break|lunch|pause",
        "height_m": "^(vehicle_)?(height|höhe|hauteur|altura)",
        "weight_t": "gross|gvw|gesamtgewicht|ptac",
        "capacity": "weight|volume|payload|pallet|capac|kapaz|nutzlast|zuladung|charge_utile",
        "count": "^(qty|quantity|number_of|anzahl|nombre_de|cantidad)",
    },
)


def is_position(column: str) -> bool:
    return column in POSITION or column.partition("_")[2] in POSITION


def end_of(header: str) -> tuple[str | None, str]:
    """The end of a shipment that a header begins with, if any, and the rest of the header."""
    word = snake_case(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", header))
    for end, names in ENDS.items():
        if found := re.fullmatch(rf"(?:{names})(?:_|(?<![a-z]))(.+)", word):
            return end, found[1]
    return None, word


def _column_of_end(header: str) -> str | None:
    end, rest = end_of(header)
    if end is None:  # A position may also be `lat_pickup` or `pickuplat`.
        for own, names in ENDS.items():
            if found := re.fullmatch(rf"(.+?)_(?:{names})|(?:{names})(l[a-z]+)", rest):
                name = STOPS.canonical(found[1] or found[2])[0]
                return f"{own}_{name}" if name in POSITION else None
        return None
    rest = re.sub(r"^(zip|post|postal)_?(code)?$", "postcode", rest)
    name = rest if rest in ADDRESS else STOPS.canonical(rest)[0]
    return f"{end}_{name}" if name in OF_EACH_END else None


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
        "cost_per_hour": "",
        "max_delay_min": "",
    },
    rules=("cost_per_hour", "max_delay_min"),
    times=("depart_after", "arrive_by"),
    windows=(("depart_after", "arrive_by"),),
)
TRIPS_BY_NODE = Schema(
    {"from": "origin source", "to": "destination target"}
    | {name: TRIPS.synonyms[name] for name in ("id", *TRIPS.times, *TRIPS.rules)},
    rules=TRIPS.rules,
    times=TRIPS.times,
    windows=TRIPS.windows,
)
DRIVEN_TRIPS = Schema(
    {name: TRIPS.synonyms[name] for name in ("from_lat", "from_lon", "to_lat", "to_lon")}
    | {
        "departure": "depart departed departure_time start_time",
        "arrival": "arrive arrived arrival_time end_time",
        "duration_s": "travel_time_s",
    }
)
SCHEMAS = {"stops": SHIPMENTS, "depots": STOPS, "fleet": FLEET, "trips": TRIPS, "log": DRIVEN_TRIPS}


def known_count(headers: Iterable[str], wanted: Collection[str], role: str | None = None) -> int:
    """How many headers are `wanted` by an option, or name a known column (of `role`, if given)."""
    headers = [header for header in headers if len(header) < 100]
    schemas = [SCHEMAS[role]] if role else [SHIPMENTS, FLEET, TRIPS]
    named = (len({schema.canonical(h)[0] for h in headers} - {None}) for schema in schemas)
    return max(named) + sum(snake_case(header) in wanted for header in headers)
