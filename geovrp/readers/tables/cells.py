"""Read the cells of a table by canonical column name, collecting every fault on the way."""

import contextlib
import logging
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from geovrp.errors import (
    MAX_LISTED,
    InputError,
    Message,
    did_you_mean,
    excerpt,
    option,
    raise_faults,
    some_of,
    warn,
)
from geovrp.readers.tables.advice import column_warnings
from geovrp.readers.tables.clock import Calendar, split_windows
from geovrp.readers.tables.columns import WINDOW, WINDOW_NUMBERS, Schema, is_position
from geovrp.readers.tables.headers import column_option, match_columns
from geovrp.readers.tables.numerals import (
    LONGEST_VALUE,
    AmbiguousNumberError,
    decimal_marks,
    normalized,
    parse_number,
)
from geovrp.readers.tables.numeric import NumericColumn
from geovrp.readers.tables.quantities import BOOLEANS, DASHES, parse_quantity
from geovrp.readers.tables.table import Table, bare, text_of
from geovrp.readers.tables.unused import MatchedTable

LARGEST = 1e12
LONGEST_FAULT = 600
TEXT_COLUMNS: tuple[str, ...] = ("id", "name", "deliver_to", "depot", "end", "skills", "type")
TEXT_COLUMNS += ("one_of", "same_vehicle", "after", "goods", "not_with", "reload_at", "breaks")
TEXT_COLUMNS += ("charge_curve",)
PRIORITIES = BOOLEANS | {"low": 0.0, "normal": 1.0, "medium": 1.0, "high": 2.0, "urgent": 3.0}

log = logging.getLogger("geovrp")


@dataclass
class Sheet:
    """A table whose headers were matched to a schema, and the faults found in its rows so far."""

    table: Table
    schema: Schema
    faults: list[tuple[int, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.columns = match_columns(self.table, self.schema)
        self.unreadable: Counter[str] = Counter()
        self._numeric: dict[str, NumericColumn | None] = {}
        self._currencies: set[str] = set()
        if not self.table.rows:
            raise InputError(f"{self.table.name} has a header but no rows. Add at least one.")

    def _decimal_marks(self, names: Iterable[str]) -> set[str]:
        indices = [self.columns[n] for n in names if n not in (*TEXT_COLUMNS, *self.schema.times)]
        return decimal_marks(bare(row[index]) for row in self.table.rows for index in indices)

    @cached_property
    def marks(self) -> tuple[str, str]:
        """The table's decimal mark and its thousands mark. Either is empty if it is in doubt."""
        if self.table.decimal:
            return self.table.decimal, ".,".replace(self.table.decimal, "")
        # Positions are often pasted from elsewhere, so they say nothing about thousands.
        positions = [name for name in self.columns if is_position(name)]
        own = self._decimal_marks(self.columns.keys() - positions)
        marks = own | self._decimal_marks(n for n in positions if n.endswith(("lat", "lon")))
        thousands = ".,".replace(min(own), "") if len(own) == 1 and own == marks else ""
        if self.table.delimiter == ";" or "," in marks:
            return "".join(marks) if len(marks) == 1 else "", thousands
        return ".", thousands

    @cached_property
    def window_numbers(self) -> list[str]:
        """The suffixes of the columns of windows: "" for `open`, "2" for `open2`."""
        return [n for n in WINDOW_NUMBERS if any(name + n in self.columns for name in WINDOW)]

    def numeric(self, column: str) -> NumericColumn | None:
        """None if the table lacks the column, or if its numbers have no unit."""
        if column not in self._numeric:
            unit = None if column in self.schema.times else self.schema.unit(column)
            index = self.columns.get(column)
            self._numeric[column] = (
                NumericColumn(self.table, column, index, unit, self._currencies)
                if unit and index is not None
                else None
            )
        return self._numeric[column]

    @property
    def other_columns(self) -> list[int]:
        return sorted(set(range(len(self.table.headers))).difference(self.columns.values()))

    def attributes(self, *also: str, with_rules: bool = False) -> list[dict[str, Any]]:
        """Each row's other columns, and these known ones. A repeated header is numbered.

        The columns of rules keep their headers, unless the user said which they are.
        """
        shown = {name: self.columns[name] for name in also if name in self.columns}
        rules = {i: name for name, i in self.columns.items() if name in self.schema.rules}
        rules = rules if with_rules else {}
        for index in sorted([*self.other_columns, *rules]):
            header = self.table.headers[index]
            header = rules[index] if rules.get(index) in self.table.mapped else header
            shown[f"{header}_{index + 1}" if header in shown else header] = index
        return [{key: bare(row[index]) for key, index in shown.items()} for row in self.table.rows]

    def describe(self, others_are_kept: bool = True) -> None:
        """Say how the table is read, and warn of columns that look as if they should be used."""
        table, used = self.table, [*map(self._described, self.columns)]
        parts = [f"using {', '.join(['the geometry'] * bool(table.geometry) + used) or 'nothing'}"]
        if others_are_kept and (others := [excerpt(table.headers[i]) for i in self.other_columns]):
            parts.append(f"passing through {some_of(others, 20)}")
        text = f"{table.name}: {'; '.join([*parts, *table.notes])}."
        shown = "".join(c if c.isprintable() or c in "\ufdd0\ufdd1" else " " for c in text)
        log.info(Message(shown))
        for skipped in table.warnings:
            warn(skipped)
        doubts = (numeric.doubt() for numeric in map(self.numeric, self.columns) if numeric)
        matched = MatchedTable(table, self.schema, self.columns)
        for warning in (*column_warnings(matched, others_are_kept=others_are_kept), *doubts):
            if warning:
                warn(f"{table.name}: {warning}")

    def _described(self, column: str) -> str:
        header, numeric = self.table.headers[self.columns[column]], self.numeric(column)
        remarks = [excerpt(header)] * (header.lower() != column)
        if numeric and (unit := numeric.in_header) and unit.size != numeric.unit.size:
            remarks += [f"in {unit.name}"] * (not unit.per_kind)
        return excerpt(column) + f" ({', '.join(remarks)})" * bool(remarks)

    def note_dates(self, calendar: Calendar) -> None:
        indices = [self.columns[name] for name in self.schema.times if name in self.columns]
        for text in dict.fromkeys(
            str(row[i]) for row in self.table.rows for i in indices if row[i]
        ):
            for part in (text, *(end for ends in split_windows(text) for end in ends)):
                with contextlib.suppress(ValueError):  # Reported when the cell is read.
                    calendar.note(part)

    def has(self, column: str) -> bool:
        """Whether any row has a value in this column."""
        index = self.columns.get(column)
        return index is not None and any(row[index] is not None for row in self.table.rows)

    def dimensions(self, load: str) -> list[str]:
        """The suffixes with which `load` has values: '' for `demand`, 'kg' for `demand_kg`."""
        named = (column.partition("_") for column in self.columns if self.has(column))
        return [suffix for stem, _, suffix in named if stem == load]

    def __iter__(self) -> Iterator["Cells"]:
        return (Cells(self, index) for index in range(len(self.table.rows)))

    def finish(self, *others: "Sheet | None") -> None:
        """Raise the faults of this sheet and of others, in the order of the rows."""
        sheets = [self, *filter(None, others)]
        faults = [text for s in sheets for _, text in sorted(s.faults, key=lambda f: f[0])]
        remedies = [text for sheet in sheets for text in sheet._remedies()]
        try:
            raise_faults(list(dict.fromkeys(faults)))
        except InputError as error:
            raise InputError("\n".join([error.template, *remedies])) from None

    def _remedies(self) -> Iterator[str]:
        """A column with no readable cell may hold something else than its header says."""
        if self.table.role == "depots":  # The option would apply to the stops.
            return
        for column, count in self.unreadable.items():
            index = self.columns[column]
            if count >= len(self.table.values(index)) and not is_position(column):
                yield (
                    f"If the column '{excerpt(self.table.headers[index])}' holds something else, "
                    f"pass it through with {column_option(column)}"
                )


@dataclass(frozen=True)
class Cells:
    """One row. A cell that cannot be read adds a fault to the sheet, and gives the default."""

    sheet: Sheet
    index: int

    @property
    def where(self) -> str:
        table, known_as = self.sheet.table, excerpt(self.text("id") or self.text("name"))
        return f"{table.name}, {table.labels[self.index]}" + (f" ({known_as})" if known_as else "")

    def fault(self, message: str) -> None:
        """Note a fault of this row. A long cell that the message quotes is shortened."""
        for text in map(text_of, self.sheet.table.rows[self.index] if len(message) > 100 else ()):
            message = message.replace(text, excerpt(text))
        if len(message) > LONGEST_FAULT and "\ufdd0" not in message:
            message = f"{message[:100]}...{message[-200:]}"
        self.sheet.faults.append((self.index, f"{self.where}: {message}"))

    def suggestion(self, word: str, known: Iterable[str]) -> str:
        """A "Did you mean" sentence. It is slow, so only the faults that are shown get one."""
        is_shown = len(self.sheet.faults) < MAX_LISTED and len(word) <= LONGEST_VALUE
        return did_you_mean(word, known) if is_shown else ""

    def raw(self, column: str) -> Any:
        index = self.sheet.columns.get(column)
        return None if index is None else self.sheet.table.rows[self.index][index]

    def text(self, column: str, default: str = "") -> str:
        return default if (value := self.raw(column)) is None else text_of(value)

    def words(self, column: str) -> frozenset[str]:
        value = self.raw(column)
        is_list = hasattr(value, "__iter__") and not isinstance(value, str)
        words = map(text_of, value) if is_list else re.split(r"[;,|]", self.text(column))
        return frozenset(normalized(word).strip().casefold() for word in words) - {""}

    def flag(self, column: str, default: bool = False) -> bool:
        """Yes or no, true or false, 1 or 0."""
        text = self.text(column).casefold()
        if (truth := (BOOLEANS | {"1": 1.0, "0": 0.0}).get(text)) is None and text:
            self.fault(f"`{column}` is '{text}'. Write yes or no.")
        return default if truth is None else bool(truth)

    def number(
        self,
        column: str,
        default: float,
        *,
        low: float = 0.0,
        high: float = LARGEST,
        whole: bool = False,
        is_small: bool = False,
    ) -> float:
        """The cell's number, in the column's unit. If it `is_small`, `1,500` is 1.5."""
        value = self.raw(column)
        if value is None or (default == 0 and isinstance(value, str) and value in DASHES):
            return default  # Spreadsheets show a zero as a dash.
        if default == math.inf and isinstance(value, str) and value.lower() in ("unlimited", "∞"):
            return default
        try:
            number = self._amount(column, value, is_small, high)
        except (ValueError, OverflowError) as error:
            remedy = ""
            if isinstance(error, AmbiguousNumberError):
                chosen = option("decimal", "point")
                remedy = f" Write it so, or name the decimal mark with {chosen} or comma."
            self.sheet.unreadable[column] += not remedy and "\ufdd0" not in str(error)
            self.fault(f"`{column}` is '{excerpt(value)}'. {error}{remedy}")
            return default
        if number == math.inf == default:
            return default
        if not low <= number <= high or (whole and number % 1):
            limits = (
                f"of at least {low:g}"
                if high == LARGEST and number < high
                else f"from {low:g} to {high:g}"
            )
            self.fault(
                f"`{column}` is {excerpt(value)}. Write a {'whole ' * whole}number {limits}."
            )
            return default
        return number

    def _amount(self, column: str, value: Any, is_small: bool, high: float) -> float:
        sheet, numeric = self.sheet, self.sheet.numeric(column)
        if column == "priority" and (level := PRIORITIES.get(str(value).casefold())) is not None:
            return level

        is_small |= high < 1000 and not (numeric and numeric.has_smaller_units)
        marks = (".,", "") if is_small else sheet.marks

        def parse(text: str) -> float:
            return parse_number(text, *marks)

        if numeric:
            return numeric.read(value, parse)
        return parse_quantity(bare(value), None, parse)[0]

    def time(self, column: str, calendar: Calendar, default: float, value: Any = None) -> float:
        """The time in seconds, of the cell in `column` or of `value`, a part of that cell."""
        value = self.raw(column) if value is None else value
        try:
            return default if value is None else calendar.seconds(value)
        except ValueError as error:
            self.sheet.unreadable[column] += not re.search(r"\d", str(value))
            self.fault(f"'{excerpt(value)}' in `{column}` {error}.")
            return default
