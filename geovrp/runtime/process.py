"""Settings for a process that runs nothing but geovrp. The library leaves its host's alone."""

import atexit
import gc
import inspect
import sys
import traceback
from collections.abc import Mapping

UNUSED_EXTRAS = {"igraph": ("matplotlib", "plotly")}
"""What a library imports if it is installed, for parts of it that geovrp never calls."""
OBJECTS_BETWEEN_COLLECTIONS = 10_000
"""Imports make 170,000 objects and hardly any garbage. Python's default searches them too often."""


class _WithoutExtras:
    """An import finder that tells a library, and only it, that its extras are not installed."""

    def __init__(self, extras: Mapping[str, tuple[str, ...]]) -> None:
        self.extras = extras

    def find_spec(self, name: str, *_: object) -> None:
        for library, unused in self.extras.items():
            if name in unused and _importing_package() == library:
                raise ModuleNotFoundError(f"geovrp loads {library} without {name}", name=name)


def _importing_package() -> str:
    stack = traceback.walk_stack(inspect.currentframe())
    modules = (frame.f_globals.get("__name__", "") for frame, _ in stack)
    packages = (module.partition(".")[0] for module in modules if module != __name__)
    return next((package for package in packages if "importlib" not in package), "")


def take_over_process() -> None:
    """Shorten the start and the end of a command."""
    sys.meta_path.insert(0, _WithoutExtras(UNUSED_EXTRAS))
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Else Python searches all objects for garbage as it ends.
