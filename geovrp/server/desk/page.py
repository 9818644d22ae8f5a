"""The desk as one HTML file: the map page, with the desk's controls and scripts added."""

import functools
from importlib import resources

import numpy as np

from geovrp.model.setting import Setting
from geovrp.writers.page import Extension, scene_html
from geovrp.writers.scene import Scene, View

SCRIPTS = (
    *("controls.js", "store.js", "day.js", "columns.js", "addresses.js", "vans.js"),
    *("editing.js", "desk.js"),
)


@functools.cache
def desk_html() -> str:
    def text(*names: str) -> str:
        folder = resources.files(__package__)
        return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)

    empty = Scene("geovrp", Setting(np.zeros((0, 2)), [], real_units=True), [], [View("", [], [])])
    return scene_html(empty, Extension(text("desk.html"), text("desk.css"), text(*SCRIPTS)))
