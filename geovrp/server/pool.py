"""A bounded queue of jobs, and the workers that take them in turn."""

import math
import secrets
import threading
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from geovrp.runtime.jit import usable_cores
from geovrp.server.refusals import INPUT, INTERNAL, Refusal
from geovrp.server.settings import Settings
from geovrp.server.worker import Task, Worker

if TYPE_CHECKING:
    from geovrp import Progress

OVERRUN_S = 180.0
"""What a job may take besides its search: to prepare roads, or to compile for new rules."""

Status = Literal["queued", "running", "done", "cancelled", "failed"]


@dataclass(eq=False)
class Job:
    """`outcome` becomes the task's result or a `Refusal`. A cancelled job may have either."""

    task: Task | None
    id: str = field(default_factory=lambda: secrets.token_hex(12))
    status: Status = "queued"
    progress: "Progress | None" = None
    cancel: threading.Event = field(default_factory=threading.Event)
    outcome: Future[Any] = field(default_factory=Future)

    def __post_init__(self) -> None:
        self.outcome.set_running_or_notify_cancel()  # Whoever awaits it cannot cancel it.

    def finish(self, outcome: Any) -> None:
        ended: Status = "failed" if isinstance(outcome, Refusal) else "done"
        self.task = None
        self.outcome.set_result(outcome)
        self.status = "cancelled" if self.cancel.is_set() else ended


class Pool:
    """Each worker runs `warm_up` before its first job. One that dies is replaced."""

    def __init__(self, settings: Settings, size: int, warm_up: Task) -> None:
        self._settings, self._size, self._warm_up = settings, size, warm_up
        self._waiting: deque[Job] = deque()
        self._workers: set[Worker] = set()
        self._changed = threading.Condition()
        self._running, self._is_closed = 0, False

    def start(self, *, is_lazy: bool = False) -> None:
        """One worker after the other, so that only the first compiles and prepares the map.

        If `is_lazy`, a worker starts only with its first job.
        """
        for _ in range(self._size):
            worker = None if is_lazy else self._new_worker()
            threading.Thread(target=self._serve, args=[worker], daemon=True).start()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            while self._waiting:
                self._waiting.pop().finish(Refusal(INTERNAL, "The server is shutting down.", 503))
            self._changed.notify_all()
            workers = list(self._workers)
        for worker in workers:
            worker.kill()

    def counts(self) -> dict[str, int]:
        return {"running": self._running, "queued": len(self._waiting)}

    def require_room(self) -> None:
        limits = self._settings.limits
        if self._is_closed:
            raise Refusal(INTERNAL, "The server is shutting down.", 503)
        if self._running + len(self._waiting) >= self._size + limits.queue:
            message = f"The queue is full: its limit is {limits.queue:,} jobs. Try again shortly."
            raise Refusal(INTERNAL, message, 503)

    def submit(self, task: Task) -> Job:
        with self._changed:
            self.require_room()
            self._waiting.append(job := Job(task))
            self._changed.notify()
        return job

    def cancel(self, job: Job) -> None:
        """A job that runs ends its search, and keeps the best plan so far."""
        with self._changed:
            if not job.outcome.done():
                job.cancel.set()
            if job in self._waiting:
                self._waiting.remove(job)
                job.finish(Refusal(INPUT, "The job was cancelled before it began.", 409))

    def _new_worker(self) -> Worker:
        with self._changed:
            if self._is_closed:
                raise Refusal(INTERNAL, "The server is shutting down.", 503)
            self._workers.add(worker := Worker(self._settings))
        try:
            worker.run(self._warm_up, 1, threading.Event(), lambda _: None, math.inf)
        except BaseException:
            self._drop(worker)
            raise
        return worker

    def _drop(self, worker: Worker) -> None:
        with self._changed:
            self._workers.discard(worker)
        worker.kill()

    def _next(self) -> Job | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._is_closed)
            if self._is_closed:
                return None
            self._running += 1
            self._waiting[0].status = "running"
            return self._waiting.popleft()

    def _serve(self, worker: Worker | None) -> None:
        while job := self._next():
            try:
                if worker and not worker.is_alive:
                    self._drop(worker)
                    worker = None
                worker = worker or self._new_worker()
                outcome = self._run(worker, job)
            except Refusal as refusal:
                outcome = refusal
            except OSError as error:
                outcome = Refusal(INTERNAL, f"No process could be started: {error.strerror}.")
            with self._changed:
                self._running -= 1
                job.finish(outcome)

    def _run(self, worker: Worker, job: Job) -> Any:
        def note(progress: "Progress") -> None:
            job.progress = progress

        assert job.task is not None
        threads = max(1, usable_cores() // (self._running + len(self._waiting)))
        most_s = self._settings.limits.job_s + OVERRUN_S
        return worker.run(job.task, threads, job.cancel, note, most_s)
