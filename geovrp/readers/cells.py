"""Read the cells of a table by canonical column name, collecting every fault on the way."""

import datetime
import math
import numbers
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from geovrp.model.errors import InputError, did_you_mean, raise_faults, warn
from geovrp.model.setting import DAY_S
from geovrp.readers.table import Table

LARGEST = 1e12


@dataclass(frozen=True)
class Schema:
    """`synonyms` maps each canonical column to its other names. `loads` also take a suffix."""

    synonyms: Mapping[str, str]
    loads: tuple[str, ...]

    def canonical(self, header: str) -> tuple[str | None, bool]:
        """The column that a header stands for, and whether the header is that very name."""
        word = re.sub(r"[\s\-()\[\]]+", "_", header.strip().lower()).strip("_")
        if word in self.synonyms or word.startswith(tuple(f"{load}_" for load in self.loads)):
            return word, True
        return next(
            (name for name, others in self.synonyms.items() if word in others.split()), None
        ), False


def text_of(value: Any) -> str:
    """A cell as the user sees it: a data frame's 7.0 is the id 7."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


@dataclass
class Calendar:
    """Clock times count from midnight of the earliest date in the tables, if they have dates."""

    origin: datetime.datetime | None = None

    def note(self, value: Any) -> None:
        moment = _date_time(value)
        if moment is not None and (self.origin is None or self._local(moment) < self.origin):
            moment = moment if self.origin is None else self._local(moment)
            self.origin = moment.replace(hour=0, minute=0, second=0, microsecond=0)

    def _local(self, moment: datetime.datetime) -> datetime.datetime:
        zone = self.origin.tzinfo if self.origin else None
        if (zone is None) != (moment.tzinfo is None):
            raise ValueError(
                "has a time zone where others have none, or the reverse. Write all alike"
            )
        return moment if zone is None else moment.astimezone(zone)

    def seconds(self, value: Any) -> float:
        moment = _date_time(value)
        if moment is not None and self.origin is not None:
            return (self._local(moment) - self.origin).total_seconds()
        if isinstance(value, datetime.timedelta) and value.total_seconds() >= 0:
            return value.total_seconds()
        match = re.fullmatch(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?\s*([ap]m)?", str(value).lower())
        if match is None or (match[4] and not 1 <= int(match[1]) <= 12):
            raise ValueError("is not a time. Write HH:MM, or an ISO date and time")
        hours = int(match[1]) % 12 + 12 * (match[4] == "pm") if match[4] else int(match[1])
        return hours * DAY_S / 24 + int(match[2]) * 60 + int(match[3] or 0)


def _date_time(value: Any) -> datetime.datetime | None:
    if re.match(r"\d{4}-\d\d-\d\d[T ]\d", str(value)):
        try:
            moment = datetime.datetime.fromisoformat(str(value))
        except ValueError:
            return None
        return moment
    return None


def split_window(text: str) -> list[str]:
    """The two ends of `08:00-12:00`; of date-times, whose own hyphens stay; or of `a/b`."""
    parts = re.split(r"\s*(?:/|\u2013|-(?=\s*\d{4}-))\s*", text.strip())
    return parts if len(parts) > 1 else re.split(r"\s*-\s*", text.strip())


@dataclass
class Sheet:
    """A table whose headers were matched to a schema."""

    table: Table
    schema: Schema
    columns: dict[str, int] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        headers, name = self.table.headers, self.table.name
        matches = [(*self.schema.canonical(header), index) for index, header in enumerate(headers)]
        exact = {column for column, is_exact, _ in matches if is_exact}
        for column, is_exact, index in matches:
            if column is None or (column in exact and not is_exact):
                continue
            if column in self.columns:
                raise InputError(
                    f"{name}: the columns '{headers[self.columns[column]]}' and '{headers[index]}' "
                    f"both mean `{column}`. Rename or remove one."
                )
            self.columns[column] = index
        if not self.table.rows:
            raise InputError(f"{name} has a header but no rows. Add at least one.")

    @property
    def other_columns(self) -> list[int]:
        return sorted(set(range(len(self.table.headers))).difference(self.columns.values()))

    def suggestion(self, index: int) -> str:
        word = self.table.headers[index].lower()
        stem, _, suffix = word.partition("_")
        unused = [column for column in self.schema.synonyms if column not in self.columns]
        loads = [
            f"{load}_{suffix}"
            for load in self.schema.loads
            if suffix and did_you_mean(stem, [load], 0.8)
        ]
        return did_you_mean(word, unused + loads, 0.75)

    def warn_of_misspellings(self) -> None:
        for index in self.other_columns:
            if suggestion := self.suggestion(index):
                warn(
                    f"{self.table.name}: the column '{self.table.headers[index]}' is only passed "
                    f"through.{suggestion}"
                )

    def has(self, column: str) -> bool:
        """Whether any row has a value there."""
        index = self.columns.get(column)
        return index is not None and any(row[index] is not None for row in self.table.rows)

    def dimensions(self, load: str) -> list[str]:
        """The suffixes with which `load` has values: '' for `demand`, 'kg' for `demand_kg`."""
        named = (column.partition("_") for column in self.columns if self.has(column))
        return [suffix for stem, _, suffix in named if stem == load]

    def __iter__(self) -> Iterator["Cells"]:
        return (Cells(self, index) for index in range(len(self.table.rows)))

    def finish(self) -> None:
        raise_faults(self.faults)


@dataclass(frozen=True)
class Cells:
    """One row. A cell that cannot be read adds a fault to the sheet, and gives the default."""

    sheet: Sheet
    index: int

    @property
    def where(self) -> str:
        table, known_as = self.sheet.table, self.text("id") or self.text("name")
        return f"{table.name}, {table.labels[self.index]}" + (f" ({known_as})" if known_as else "")

    def fault(self, message: str) -> None:
        self.sheet.faults.append(f"{self.where}: {message}")

    def raw(self, column: str) -> Any:
        index = self.sheet.columns.get(column)
        return None if index is None else self.sheet.table.rows[self.index][index]

    def text(self, column: str, default: str = "") -> str:
        return default if (value := self.raw(column)) is None else text_of(value)

    def words(self, column: str) -> frozenset[str]:
        value = self.raw(column)
        is_list = hasattr(value, "__iter__") and not isinstance(value, str)
        words = map(text_of, value) if is_list else re.split(r"[;,|]", self.text(column))
        return frozenset(word.strip().casefold() for word in words) - {""}

    def number(
        self,
        column: str,
        default: float,
        *,
        low: float = 0.0,
        high: float = LARGEST,
        whole: bool = False,
    ) -> float:
        value = self.raw(column)
        if value is None:
            return default
        text = str(value)
        # `1,5` has a decimal comma. `1,500` could be either, unless it is a coordinate.
        if re.fullmatch(r"-?\d+,\d+", text) and (
            high < 1000 or not re.fullmatch(r"[1-9]\d{0,2},\d{3}", text)
        ):
            text = text.replace(",", ".")
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not is_number and not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
            self.fault(f"`{column}` is '{text}'. Write a plain number, such as 1500 or 1.5.")
            return default
        number = float(text)
        if number == math.inf == default:
            return default
        if not low <= number <= high or (whole and number % 1):
            limits = (
                f"of at least {low:g}"
                if high == LARGEST and number < high
                else f"from {low:g} to {high:g}"
            )
            self.fault(f"`{column}` is {text}. Write a {'whole ' * whole}number {limits}.")
            return default
        return number

    def time(self, column: str, calendar: Calendar, default: float, value: Any = None) -> float:
        """The time in `column`; or `value`, which is a part of that cell."""
        value = self.raw(column) if value is None else value
        try:
            return default if value is None else calendar.seconds(value)
        except ValueError as error:
            self.fault(f"'{value}' in `{column}` {error}.")
            return default
