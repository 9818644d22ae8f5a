"""Clock times, dates and windows as people and spreadsheets write them."""

import contextlib
import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from geovrp.model.setting import DAY_S
from geovrp.readers.tables.columns import Schema
from geovrp.readers.tables.numerals import narrow
from geovrp.readers.tables.table import Table

UNITS_S = {"hours": 3600, "minutes": 60, "seconds": 1}
BARE = re.compile(r"\d+([.,]\d+)?")
CLOCK = re.compile(
    r"(?P<hours>\d{1,3})\s*(?:(?P<mark>[:.h時])\s*(?P<minutes>[0-5]\d|(?<=時)\d)?分?"
    r"(?:[:.](?P<seconds>[0-5]\d(?:\.\d+)?))?)?\s*(?:(?P<half>[ap])\.?\s?m\.?|uhr|h)?"
)
DATED = re.compile(r"(\d{1,4})([-/.年])(\d\d?)[-/.月](\d{1,4})日?[T, ]*(.*)")


def _clock_s(text: str) -> float | None:
    text = re.sub(r"^午(前|後)\s*(.*)", lambda m: m[2] + ("am" if m[1] == "前" else "pm"), text)
    found = CLOCK.fullmatch(text.lower())
    if found is None or not (found["minutes"] or found["half"] or found["mark"] in ("h", "時")):
        return None
    hours = int(found["hours"])
    if found["half"]:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (found["half"] == "p")
    return hours * 3600 + int(found["minutes"] or 0) * 60 + float(found["seconds"] or 0)


def _date_time(value: Any, is_day_first: bool | None = None) -> datetime.datetime | None:
    """None also if the order of day and month is not known."""
    found = DATED.fullmatch(text := narrow(str(value)))
    if found is None or not found[5]:
        return None
    with contextlib.suppress(ValueError):
        return datetime.datetime.fromisoformat(text)
    first, second, third = int(found[1]), int(found[3]), int(found[4])
    if len(found[1]) == 4:
        date = first, second, third
    elif found[2] == "." or first == second or first > 12 or (is_day_first and second <= 12):
        date = third, second, first
    elif second > 12 or is_day_first is False:
        date = third, first, second
    else:
        return None
    if (seconds := _clock_s(found[5])) is not None and (len(found[1]) == 4 or len(found[4]) > 1):
        with contextlib.suppress(ValueError, OverflowError):
            day = datetime.datetime(date[0] + 2000 * (date[0] < 100), *date[1:])
            return day + datetime.timedelta(seconds=seconds)
    return None


def with_plain_times(
    table: Table, columns: Mapping[str, int], schema: Schema, unit: str | None
) -> Table:
    """Rewrite the times that only an option, or the other rows, can explain."""
    indices = [columns[name] for name in schema.times if name in columns]
    texts = {str(row[i]) for row in table.rows for i in indices if row[i] is not None}
    numbers = {t: float(t.replace(",", ".")) for t in texts if len(t) < 30 and BARE.fullmatch(t)}
    # `0.25` could be 00:25, but `0.375` can only be the share of a day that Excel keeps.
    are_days = any(0 < n < 1 and _clock_s(text) is None for text, n in numbers.items())
    plain: dict[str, Any] = {}
    for text, number in numbers.items():
        if unit or (are_days and max(numbers.values()) < 2 and table.files):
            seconds = round(number * (UNITS_S[unit] if unit else DAY_S))
            plain[text] = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    dates = [found for found in map(DATED.fullmatch, texts) if found and len(found[1]) < 4]
    orders = {int(d[1]) > 12 for d in dates if max(int(d[1]), int(d[3])) > 12}
    if len(orders) == 1:
        plain |= {d[0]: m.isoformat() for d in dates if (m := _date_time(d[0], True in orders))}
    if not plain:
        return table
    rows = [list(row) for row in table.rows]
    for row in rows:
        for index in indices:
            row[index] = plain.get(str(row[index]), row[index])
    return replace(table, rows=rows)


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
        moment, text = _date_time(value), narrow(str(value)).strip()
        if moment is not None and self.origin is not None:
            return (self._local(moment) - self.origin).total_seconds()
        if isinstance(value, datetime.timedelta) and value.total_seconds() >= 0:
            return round(value.total_seconds())
        is_text = not isinstance(value, float) and not text.startswith("0.")
        if is_text and (seconds := _clock_s(text)) is not None:
            return round(seconds)
        if BARE.fullmatch(text):
            raise ValueError(
                "is a bare number. Write HH:MM, or say what it counts from midnight with "
                "--time-unit hours, minutes or seconds"
            )
        if _date_time(value, is_day_first=True):
            raise ValueError("could have the day or the month first. Write YYYY-MM-DD HH:MM")
        raise ValueError("is not a time. Write HH:MM, or an ISO date and time")


def has_date(value: Any) -> bool:
    return _date_time(value) is not None


def split_windows(text: str) -> list[list[str]]:
    """The ends of each window of `08:00-12:00;14:00-17:00`. A date keeps its own hyphens."""
    found = []
    for window in filter(None, map(str.strip, re.split(r"[;|、\n]|,(?=\s*\d)", narrow(text)))):
        marks = r"\u2013|\u2014|~|\u301c| to | - |-(?=\s*\d{4}[-/])"
        ends = re.split(rf"\s*(?:{marks}{'|/' * (window.count('/') == 1)})\s*", window)
        found.append(ends if len(ends) > 1 else re.split(r"\s*-\s*", window))
    return found
