"""Messages on standard error, and the exit status."""

import functools
import io
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from geovrp.cli.flags import with_flags
from geovrp.errors import InputError, InputWarning, InstallError
from geovrp.runtime.interrupts import deferring_ctrl_c

FAILED, BAD_INPUT, PARTIAL, INTERRUPTED = 1, 2, 3, 130


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return "".join(c if c.isprintable() or c in "\n\u3000\u00a0" else "?" for c in text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def write_outputs(
    write: Callable[[Any], object], targets: Iterable[str | Path] | None, remark: str | None = None
) -> None:
    """Say `remark`, then write and announce each target. Ctrl-C must not cost the result now."""
    with deferring_ctrl_c():
        if remark:
            say(remark)
        for target in targets or ():
            write(target)
            say(f"Wrote {target}")


class _WithFlags(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return with_flags(record.getMessage() if record.args else record.msg)


@contextmanager
def _plain_messages() -> Iterator[None]:
    log, handler = logging.getLogger("geovrp"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(_WithFlags())
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {with_flags(message)}")
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def reporting_faults(command: Callable[..., int]) -> Callable[..., None]:
    """Turn what a command returns or raises into a message and an exit status."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")
        try:
            with _plain_messages():
                status = command(**options)
        except InputError as error:
            say(f"Error: {with_flags(error)}")
            status = BAD_INPUT
        except InstallError as error:
            say(f"Error: {error}")
            status = FAILED
        except KeyboardInterrupt:
            say("Interrupted before there was a result.")
            status = INTERRUPTED
        except BrokenPipeError:
            raise
        except Exception as error:
            if os.environ.get("GEOVRP_DEBUG"):
                raise
            say(
                f"Internal fault: {type(error).__name__}: "
                f"{error}\nSet GEOVRP_DEBUG=1 to see where, and please report it."
            )
            status = FAILED
        raise typer.Exit(status)

    return run
