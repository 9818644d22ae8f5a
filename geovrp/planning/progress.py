"""Progress: to a callback, as a bar on a terminal, or as a few lines in a file or a pipe."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from geovrp.model.proof import Proof
from geovrp.solvers.contract import Report

PLAIN_LINES = 5


@dataclass(frozen=True)
class Progress:
    """What a `progress` callback is told, about ten times a second.

    The callback runs on the thread that called the solver, so it should return quickly. An
    exception from it ends the search and is raised to the caller.

    Attributes:
        done: The share of the budget that is spent, from 0 to 1.
        cost: Of the best plan so far, or of a front's cheapest. None until there is a plan.
        serves_all: False while that plan leaves out stops that the search is trying to serve.
        plans: How many plans are on the front; None if no front is sought.
        lower_bound: No plan costs less; None unless a bound is being computed.

    Example:
        >>> seen = []
        >>> _ = geovrp.solve(problem, time_limit=0.5, progress=seen.append)
        >>> all(0 <= progress.done <= 1 for progress in seen)
        True
    """

    done: float
    cost: float | None
    serves_all: bool
    plans: int | None
    lower_bound: float | None

    @property
    def gap(self) -> float | None:
        """The most by which `cost` is above the optimum, as a share of that; None if not known."""
        return _gap(self.cost, self.lower_bound)


ProgressOption = bool | Callable[[Progress], object]


def _published(report: Report) -> Progress:
    cost, bound = report.cost, report.proof.lower_bound if report.proof else None
    return Progress(
        min(report.done, 1.0), cost and float(cost), report.complete, report.plans, bound
    )


def _gap(cost: float | None, bound: float | None) -> float | None:
    return max(0.0, cost / bound - 1) if cost is not None and bound else None


def _describe_bound(cost: float | None, proof: Proof) -> str:
    if proof.lower_bound is None:
        return "no plan exists"
    gap = _gap(cost, proof.lower_bound)
    shown = "" if gap is None else f", gap {math.ceil(1e4 * gap - 1e-6) / 100:.2f}%"
    return f"bound {proof.lower_bound:,.1f}{shown}, {proof.nodes:,} nodes"


def _describe(report: Report) -> str:
    if proof := report.proof:
        plan = "no plan yet" if report.cost is None else f"best cost {report.cost:,.1f}"
        return f"{plan}, {_describe_bound(report.cost, proof)}"
    if report.cost is None:
        return "building a first plan"
    plans = "" if report.plans is None else f", {report.plans} on the front"
    return f"best cost {report.cost:,.1f}{plans}" + (
        "" if report.complete else ", with stops left out"
    )


@contextmanager
def reporting(wanted: ProgressOption) -> Iterator[Callable[[Report], object] | None]:
    if callable(wanted) or not wanted:
        yield (lambda report: wanted(_published(report))) if callable(wanted) else None
        return
    from rich.console import Console
    from rich.progress import BarColumn, TaskProgressColumn, TextColumn
    from rich.progress import Progress as Bar

    console = Console(stderr=True, highlight=False)
    columns = (
        TextColumn("{task.fields[phase]}"),
        BarColumn(bar_width=12 if console.width < 110 else 40),
        TaskProgressColumn(),
        TextColumn("{task.description}"),
    )
    bar = Bar(*columns, console=console, transient=True, auto_refresh=False, redirect_stdout=False)
    task, lines = bar.add_task("", total=1.0, phase=""), 0

    def show(report: Report) -> None:
        nonlocal lines
        phase, text = "Bounding" if report.proof else "Searching", _describe(report)
        if console.is_terminal or console.is_jupyter:
            bar.start()  # Only now: messages about compilation come first.
            bar.update(task, completed=report.done, description=text, phase=phase, refresh=True)
        elif report.done * PLAIN_LINES >= lines:
            lines = int(report.done * PLAIN_LINES) + 1
            console.print(f"{phase}: {report.done:4.0%}, {text}")

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
