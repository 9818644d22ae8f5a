"""Start `geovrp serve` on a free loopback port, for benchmarks and tests."""

import os
import re
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from typing import NamedTuple

import psutil


class Served(NamedTuple):
    url: str
    process: subprocess.Popen
    log: list[str]

    def workers(self):
        children = psutil.Process(self.process.pid).children()
        alive = [child for child in children if child.status() != psutil.STATUS_ZOMBIE]
        return [child for child in alive if "spawn_main" in " ".join(child.cmdline())]

    def memory_mb(self):
        processes = [psutil.Process(self.process.pid), *self.workers()]
        return sum(process.memory_info().rss for process in processes) / 1e6


@contextmanager
def served(*flags, **environment):
    command = [sys.executable, "-m", "geovrp", "serve", "--port", "0", *map(str, flags)]
    process = subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=os.environ | environment
    )
    log = []
    try:
        for line in process.stderr:
            log.append(line)
            if address := re.search(r"Serving on (http://\S+)\.", line):
                break
        else:
            raise RuntimeError("".join(log))
        threading.Thread(target=log.extend, args=[process.stderr], daemon=True).start()
        yield Served(address[1], process, log)
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(20)
        finally:
            process.kill()
