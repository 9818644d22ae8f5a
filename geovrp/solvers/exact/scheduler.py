"""Share threads among jobs that work in short steps, in proportion to the jobs' weights."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

IDLE_S = 0.02


@dataclass
class Job:
    """Work that is done in steps.

    Attributes:
        step: Several threads may be in it at once.
        head_start_s: Time that it is given before any other job's turn.
        is_side_job: It runs only while some other job has work.
        weighted_s: The time that it has had, each part divided by its weight then.
    """

    step: Callable[[], None]
    has_work: Callable[[], bool]
    weight: Callable[[], float]
    head_start_s: float = 0.0
    is_side_job: bool = False
    weighted_s: float = 0.0
    running: int = 0


class Scheduler:
    """A free thread takes the job that has had the least time for its weight."""

    def __init__(self, jobs: Sequence[Job], is_over: Callable[[], bool]) -> None:
        self.jobs, self.is_over, self._changed = jobs, is_over, threading.Condition()

    def work(self) -> None:
        """Return when it is over, or when only side jobs are left."""
        while job := self._next():
            began = time.perf_counter()
            try:
                job.step()
            finally:
                spent_s, weight = time.perf_counter() - began, job.weight()
                with self._changed:
                    job.weighted_s += max(0.0, spent_s - job.head_start_s) / weight
                    job.head_start_s = max(0.0, job.head_start_s - spent_s)
                    job.running -= 1

    def _next(self) -> Job | None:
        with self._changed:
            while not self.is_over():
                if not any(j.running or j.has_work() for j in self.jobs if not j.is_side_job):
                    break
                if ready := [job for job in self.jobs if job.has_work()]:
                    job = min(ready, key=lambda job: (not job.head_start_s, job.weighted_s))
                    job.running += 1
                    return job
                self._changed.wait(IDLE_S)
            self._changed.notify_all()
        return None
