"""Make a solver's `Run` from the options: its budget, progress, cancellation and checkpoints."""

import math
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from geovrp.errors import InputError, option, warn
from geovrp.model.instance import Instance
from geovrp.model.solution import Tour
from geovrp.planning.arguments import require_number
from geovrp.planning.options import Options
from geovrp.planning.progress import reporting
from geovrp.runtime.interrupts import StopSignal
from geovrp.runtime.jit import usable_cores
from geovrp.solvers.contract import Budget, Checkpoints, Run
from geovrp.solvers.decomposition.executor import MakeExecutor
from geovrp.writers.outputs import json_text, require_writable, write_contents
from geovrp.writers.summary import orders_only

MOST_THREADS = 1024
CHECKPOINT_EVERY_S = 30.0


@contextmanager
def running(options: Options, usual_s: float) -> Iterator[Run]:
    """`usual_s` is the longest that the run may take if the options have no limit at all."""
    require_number("time_limit", options.time_limit)
    require_number("iterations", options.iterations, whole=True)
    require_number("seed", options.seed, whole=True, most=2**64)
    require_number("threads", options.threads, above_zero=True, whole=True, most=MOST_THREADS)
    if not isinstance(options.cancel, threading.Event | None):
        raise InputError(f"{option('cancel')} is {options.cancel!r}. Give a threading.Event.")
    has_no_limit = options.time_limit is None and options.iterations is None
    if (seconds := options.time_limit) is None:
        seconds = usual_s if options.iterations is None else math.inf
    threads = options.threads or (usable_cores() if options.scheduler is None else 1)
    budget, stop = Budget(seconds, options.iterations), StopSignal(options.cancel)
    with reporting(options.progress) as on_report:
        yield Run(budget, options.seed, threads, stop, on_report, may_end_early=has_no_limit)


def checkpoints_for(instance: Instance, options: Options, inputs: list[Path]) -> Checkpoints | None:
    if options.checkpoint is None:
        return None
    require_writable([path := Path(options.checkpoint)], inputs)
    summary = options.checkpoint_summary or partial(orders_only, instance)

    def save(tours: list[Tour]) -> None:
        try:
            write_contents({path: lambda: json_text(summary(tours))})
        except InputError as error:
            warn(f"No checkpoint was saved, and the search goes on: {error.template}")

    return Checkpoints(options.checkpoint_every or CHECKPOINT_EVERY_S, save)


@contextmanager
def connected(scheduler: Any) -> Iterator[MakeExecutor | None]:
    """What runs jobs on the scheduler's workers; None without a scheduler."""
    if scheduler is None:
        yield None
        return
    from geovrp.solvers.decomposition.dask_executor import Connection, DaskExecutor

    with closing(Connection(scheduler)) as connection:
        yield partial(DaskExecutor, connection)
