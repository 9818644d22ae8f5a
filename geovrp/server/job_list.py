"""The jobs that clients may ask about later. Old results make room for new ones."""

import time

from geovrp.errors import excerpt
from geovrp.server.pool import Job
from geovrp.server.refusals import INPUT, Refusal

KEPT_S, KEPT_JOBS, KEPT_BYTES = 3600.0, 200, 256_000_000


class JobList:
    """For the event loop's thread alone."""

    def __init__(self) -> None:
        self._jobs: dict[str, Job] = {}
        self._ended: dict[str, float] = {}

    def add(self, job: Job) -> None:
        self._forget_old()
        self._jobs[job.id] = job

    def get(self, job_id: str) -> Job:
        self._forget_old()
        if job_id not in self._jobs:
            kept = f"A result is kept for {KEPT_S / 60:g} minutes, or until newer ones need room."
            raise Refusal(INPUT, f"There is no job '{excerpt(job_id)}'. {kept}", 404)
        return self._jobs[job_id]

    def _forget_old(self) -> None:
        now = time.monotonic()
        for job in self._jobs.values():
            if job.outcome.done():
                self._ended.setdefault(job.id, now)
        kept_bytes = 0
        for newer, (job_id, ended) in enumerate(reversed(list(self._ended.items()))):
            kept_bytes += getattr(self._jobs[job_id].outcome.result(), "size_bytes", 0)
            if now - ended > KEPT_S or newer >= KEPT_JOBS or (newer and kept_bytes > KEPT_BYTES):
                del self._jobs[job_id], self._ended[job_id]
