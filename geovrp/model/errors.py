"""What geovrp raises and warns, and how a list of faults becomes one message."""

import difflib
import warnings
from collections.abc import Iterable, Sequence

MAX_LISTED = 20


class InputError(ValueError):
    """The input cannot be used. The message says where, what was found and what to do."""


class LockError(InputError):
    def __init__(self, stop: str, vehicle: str | None) -> None:
        super().__init__(stop, vehicle)
        self.stop, self.vehicle = stop, vehicle or ""

    def __str__(self) -> str:
        return (
            f"The locked stop '{self.stop}' can no longer be served by {self.vehicle} in the "
            "locked order. Unlock it, or ease the limits of that vehicle."
        )


class InputWarning(UserWarning):
    """The input was used, but probably does not say what its author meant."""


class CheckError(RuntimeError):
    """A solver made a plan that breaks a constraint: a fault in geovrp, not in the input."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def raise_faults(faults: Sequence[str]) -> None:
    """Raise one error for all of `faults`, if any, so that a file can be mended in one go."""
    if faults:
        more = [f"... and {len(faults) - MAX_LISTED:,} more."] if len(faults) > MAX_LISTED else []
        raise InputError("\n".join([*faults[:MAX_LISTED], *more]))


def did_you_mean(word: str, known: Iterable[str], cutoff: float = 0.75) -> str:
    """A sentence, with a leading space, that names the closest of `known`; or nothing."""
    close = difflib.get_close_matches(word, list(known), n=1, cutoff=cutoff)
    return f" Did you mean '{close[0]}'?" if close else ""


def some_of(names: Sequence[str], shown: int = 5) -> str:
    more = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + more


def require_choice(option: str, value: str | None, choices: Sequence[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{option} is '{value}'. Use one of: {', '.join(choices)}.")
