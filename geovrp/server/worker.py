"""A process that keeps the map and the compiled search in memory, and runs one task at a time.

A task that crashes, hangs or runs out of memory thus costs one process, and not the server.
"""

import logging
import multiprocessing
import os
import queue
import signal
import threading
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any

from geovrp.errors import InputError, InputWarning, Message, OffRoadError
from geovrp.server.refusals import INPUT, INTERNAL, ROUTING, Refusal
from geovrp.server.settings import Limits, Settings

if TYPE_CHECKING:
    from geovrp import Progress, RoadNetwork

POLL_S = 0.05
CANCEL, PROGRESS, RESULT = "cancel", "progress", "result"

log = logging.getLogger("geovrp")


@dataclass(frozen=True)
class Context:
    """What a task is given. `warnings` fills up as it runs."""

    roads: "RoadNetwork | None"
    road_options: Mapping[str, Any]
    limits: Limits
    threads: int
    cancel: threading.Event
    report: Callable[["Progress"], None]
    warnings: list[str]


Task = Callable[[Context], Any]
"""It and its result must be picklable."""


class Worker:
    """The server's end. One thread at a time may use it, but any may `kill` it."""

    def __init__(self, settings: Settings) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, other_end = context.Pipe()
        self._process = context.Process(target=_work, args=(other_end, settings), daemon=True)
        self._process.start()
        other_end.close()

    @property
    def is_alive(self) -> bool:
        return not self._pipe.closed and self._process.is_alive()

    def run(
        self,
        task: Task,
        threads: int,
        cancel: threading.Event,
        on_progress: Callable[["Progress"], None],
        most_s: float,
    ) -> Any:
        """The task's result. Raises a `Refusal` if it has none, or takes more than `most_s`."""
        deadline, is_told = time.monotonic() + most_s, False
        try:
            self._pipe.send((task, threads))
            while time.monotonic() < deadline:
                if cancel.is_set() and not is_told:
                    self._pipe.send(CANCEL)
                    is_told = True
                if not self._pipe.poll(POLL_S):
                    continue
                kind, value = self._pipe.recv()
                if kind == PROGRESS:
                    on_progress(value)
                elif isinstance(value, Refusal):
                    raise value
                else:
                    return value
            reason = f"The job was stopped after {most_s:,.0f} s without a plan. Send fewer stops."
        except (EOFError, OSError):
            reason = "The job's process ended without a plan, perhaps for lack of memory."
        self.kill()
        self._pipe.close()
        raise Refusal(INTERNAL, reason)

    def kill(self) -> None:
        self._process.kill()
        self._process.join()


def _work(pipe: Connection, settings: Settings) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which ends this.
    tasks: queue.SimpleQueue[tuple[Task, int, threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, tasks), daemon=True).start()
    roads = settings.open_roads()
    while True:
        task, threads, cancel = tasks.get()
        context = Context(
            roads,
            settings.road_options,
            settings.limits,
            threads,
            cancel,
            lambda p: pipe.send((PROGRESS, p)),
            [],
        )
        pipe.send((RESULT, _outcome(task, context)))


def _listen(pipe: Connection, tasks: "queue.SimpleQueue[Any]") -> None:
    """Pass on tasks and cancellations. End the process when the server is gone."""
    cancel = threading.Event()
    with suppress(EOFError, OSError):
        while True:
            if (message := pipe.recv()) == CANCEL:
                cancel.set()
            else:
                cancel = threading.Event()
                tasks.put((*message, cancel))
    os._exit(0)


def _outcome(task: Task, context: Context) -> Any:
    """The task's result, or a `Refusal`."""

    def note(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, InputWarning):
            context.warnings.append(Message(getattr(message, "template", str(message))))

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = note
            return task(context)
    except Refusal as refusal:
        return refusal
    except InputError as error:
        return Refusal(ROUTING if isinstance(error, OffRoadError) else INPUT, str(error))
    except Exception as error:
        log.exception("A job failed. Please report this.")
        return Refusal(INTERNAL, f"Internal fault ({type(error).__name__}). See the server's log.")
