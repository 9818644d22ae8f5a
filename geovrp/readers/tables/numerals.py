"""Numbers as people write them. One that could be read in two ways is not read."""

import re
import unicodedata
from collections.abc import Iterable

PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
GROUPED = re.compile(r"([-+]?\d{1,3}([ ',.])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")


def narrow(text: str) -> str:
    """In plain digits, signs and spaces."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")


def decimal_marks(values: Iterable[object]) -> set[str]:
    """Those that some value has beyond doubt."""
    texts = (value for value in values if isinstance(value, str))
    found = (re.fullmatch(r"-?\d+([.,])\d+", t) for t in texts if not EITHER_WAY.fullmatch(t))
    return {match[1] for match in found if match}


def parse_number(text: str, decimal: str) -> float:
    """`1,500` or `1.500` is read only if its mark is among the `decimal` ones."""
    text = narrow(text)
    if EITHER_WAY.fullmatch(text):
        if text[-4] not in decimal:
            whole = text[:-4] + text[-3:]
            raise ValueError(f"That could be {whole} or {int(whole) / 1000:g}: write it so.")
    elif grouped := GROUPED.fullmatch(text):
        is_fraction = grouped[2] in ".," and text.count(grouped[2]) == 1 and not grouped[3]
        if not is_fraction:
            return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    if not PLAIN.fullmatch(text := text.replace(",", ".")):
        raise ValueError("Write a plain number, such as 1500 or 1.5.")
    return float(text)
