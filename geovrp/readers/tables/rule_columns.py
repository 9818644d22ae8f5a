"""Whether a column that is named like a rule holds that rule, or plainly something else.

Sheets had columns such as `visit` or `split` before these were rules, and must keep working.
A column with a few bad cells still counts as the rule, so that those cells are reported.
"""

import difflib
import re
from collections.abc import Callable
from typing import Any

from geovrp.readers.tables.clock import date_time
from geovrp.readers.tables.columns import Schema
from geovrp.readers.tables.contents import content_of, sample
from geovrp.readers.tables.quantities import BOOLEANS
from geovrp.readers.tables.table import Table, text_of
from geovrp.readers.tables.units import MINUTES, unit_in_header

TRUTHS = {text: bool(truth) for text, truth in BOOLEANS.items()} | {"1": True, "0": False}
DONE = TRUTHS | {"done": True, "x": True, "-": False}
PICKED_UP = "pickup"
"""In `done`, for a shipment on one row: only its pickup is done."""
VISITS = ("first", "last")
OTHER_VISITS = re.compile(r"second|third|repeat|return|follow|regular|routine|new")

EXPECTED = {
    "setup_min": "minutes",
    "prize": "amounts of money",
    "release": "times of the day that is planned",
    "one_of": "labels of groups",
    "same_vehicle": "labels of groups",
    "after": "ids of stops",
    "visit": "first or last",
    "split": "yes or no",
    "done": "yes or no",
    "plugs": "numbers of plugs",
    "price_per_kwh": "amounts of money",
    "charge_during_service": "yes or no",
    "end_empty": "yes or no",
    "service_factor": "numbers",
    "breaks": "breaks such as 30@12:00-13:30",
    "max_driving_min": "minutes",
    "rest_min": "minutes",
    "overtime_after_hours": "hours",
    "overtime_cost_per_hour": "amounts of money",
    "cost_per_hour": "amounts of money",
    "max_delay_min": "minutes",
}
"""What each rule's column holds, for messages. The other rules take any text."""


def holds_rule(table: Table, schema: Schema, column: str, index: int) -> bool:
    values = sample(table, index)
    if not values or column not in EXPECTED:
        return True
    texts = [text_of(value).casefold() for value in values]
    if column == "release":
        return _holds_release_times(table, schema, index)
    if column == "after":
        return _holds_ids(table, schema, values)
    if column in ("one_of", "same_vehicle"):
        # Single letters such as x and y are likelier labels than answers.
        return {*texts} != {"y", "n"} and not all(t in BOOLEANS and len(t) > 1 for t in texts)
    if column == "visit":
        return _mostly(texts, _is_like_visit) and not any(map(OTHER_VISITS.match, texts))
    if column == "done":
        return _mostly(texts, lambda text: text in DONE or text == PICKED_UP)
    if column in ("split", "end_empty", "charge_during_service"):
        return _mostly(texts, TRUTHS.__contains__)
    if column == "breaks":
        return _mostly(texts, lambda text: "@" in text)
    is_span = EXPECTED[column] in ("minutes", "hours")
    return content_of(values) in ("number", *(("duration", "clock") if is_span else ("money",)))


def _mostly(texts: list[str], is_right: Callable[[str], bool]) -> bool:
    return 2 * sum(map(is_right, texts)) >= len(texts)


def _is_like_visit(text: str) -> bool:
    return len(text) < 7 and bool(difflib.get_close_matches(text, VISITS, cutoff=0.7))


def _columns_for(table: Table, schema: Schema, names: tuple[str, ...]) -> list[int]:
    found = [i for i, header in enumerate(table.headers) if schema.canonical(header)[0] in names]
    return found + [index for name in names if (index := table.mapped.get(name)) is not None]


def _holds_release_times(table: Table, schema: Schema, index: int) -> bool:
    """Bare numbers and several dates are times only if the windows are written so too."""
    values = sample(table, index)
    windows = tuple(name for name in schema.times if name != "release")
    others = [v for i in _columns_for(table, schema, windows) for v in sample(table, i)]
    content = content_of(values)
    if content == "number":
        return content_of(others) == "number" or bool(unit_in_header(table.headers[index], MINUTES))
    if content == "datetime":
        days = {moment.date() for value in values if (moment := date_time(value, True))}
        return len(days) == 1 or any(date_time(value, True) for value in others)
    return content == "clock"


def _holds_ids(table: Table, schema: Schema, values: list[Any]) -> bool:
    """One or two short words that are no ids are more likely mistyped than something else."""
    columns = _columns_for(table, schema, ("id",))
    ids = {text_of(value) for index in columns for value in table.values(index)}
    ids = ids or set(map(str, range(1, len(table.rows) + 1)))
    texts = {text_of(value) for value in values}
    if _mostly([*texts], lambda text: text in ids or text.rpartition("-")[0] in ids):
        return True
    has_dates = any(re.search(r"\d[-/.]\d\d?[-/.]\d", text) for text in texts)
    is_plain = content_of(values) in ("text", "number") and not has_dates
    return is_plain and (not ids.isdisjoint(texts) or (len(texts) == 1 and len(values) < 3))
