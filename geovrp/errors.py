"""What geovrp raises and warns, and how a list of faults becomes one message."""

import difflib
import json
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

MAX_LISTED = 20
MARKED_OPTION = re.compile("\ufdd0([^\ufdd0\ufdd1]*)\ufdd1")
"""Unicode reserves these two characters for a program's own use."""


def option(name: str, value: Any = None) -> str:
    """Name an option in a message, by its keyword in the API and perhaps with a value.

    Python users then read `method="exact"`, and the command line shows its flag. A value that is
    a dict stands for pairs, as in `option("columns", {"demand": "HEADER"})`.
    """
    return f"\ufdd0{json.dumps([name, value], default=str)}\ufdd1"


def as_keyword(name: str, value: Any) -> str:
    shown = repr(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)
    return f"`{name}`" if value is None else f"`{name}={shown}`"


def spell(text: str, spelling: Callable[[str, Any], str] = as_keyword) -> str:
    """Replace each `option` in a text or a `Message`."""

    def spelled(marked: re.Match[str]) -> str:
        with suppress(ValueError, TypeError, RecursionError):  # A user's text may hold anything.
            name, value = json.loads(marked[1])
            return spelling(str(name), value)
        return marked[0]

    return MARKED_OPTION.sub(spelled, getattr(text, "template", text))


class Message(str):
    """A text with its options spelled as keywords. `template` keeps them for another spelling."""

    template: str

    def __new__(cls, template: str) -> "Message":
        message = super().__new__(cls, spell(template))
        message.template = getattr(template, "template", template)
        return message


class _NamesOptions(Exception):
    def __init__(self, *args: Any) -> None:
        super().__init__(*(Message(a) if isinstance(a, str) else a for a in args))

    @property
    def template(self) -> str:
        """The message with its options unspelled, to be quoted within another message."""
        return getattr(self.args[0], "template", str(self)) if self.args else ""


class InputError(_NamesOptions, ValueError):
    """The input cannot be used. The message says where, what was found and what to do."""


class LockError(InputError):
    def __init__(self, stop: str, vehicle: str | None) -> None:
        self.stop, self.vehicle = stop, vehicle or ""
        super().__init__(
            f"The locked stop '{self.stop}' can no longer be served by {self.vehicle} in the "
            "locked order. Unlock it, or ease the limits of that vehicle."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return LockError, (self.stop, self.vehicle)


class OffRoadError(InputError):
    """A location is far from any road that the vehicles may use."""


class InputWarning(_NamesOptions, UserWarning):
    """The input was used, but probably does not say what its author meant."""


class InstallError(ImportError):
    """A library that geovrp needs is unusable. The message says what to install."""


class CheckError(RuntimeError):
    """A solver made a plan that breaks a constraint: a fault in geovrp, not in the input."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def raise_faults(faults: Sequence[str], kind: type[InputError] = InputError) -> None:
    """Raise one error for all of `faults`, if any, so that a file can be mended in one go."""
    if faults:
        more = [f"... and {len(faults) - MAX_LISTED:,} more."] if len(faults) > MAX_LISTED else []
        raise kind("\n".join([*faults[:MAX_LISTED], *more]))


def did_you_mean(word: str, known: Iterable[str], cutoff: float = 0.75) -> str:
    """A sentence, with a leading space, that names the closest of `known`; or nothing."""
    close = difflib.get_close_matches(word, list(known), n=1, cutoff=cutoff)
    return f" Did you mean '{close[0]}'?" if close else ""


def excerpt(value: object, most: int = 60) -> str:
    """A user's value as text for a message, cut off after `most` characters."""
    text = str(value)
    return text if len(text) <= most else f"{text[:most]}..."


def some_of(names: Sequence[str], shown: int = 5) -> str:
    more = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + more


def require_choice(what: str, value: str | None, choices: Sequence[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{what} is '{value}'. Use one of: {', '.join(choices)}.")
