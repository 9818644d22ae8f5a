"""The files of a front's folder."""

import json
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from geovrp.errors import InputError
from geovrp.writers.front_plot import front_png
from geovrp.writers.front_table import FrontTable
from geovrp.writers.geojson import geojson_text
from geovrp.writers.outputs import BY_SUFFIX, Content, json_text, require_writable, writing
from geovrp.writers.page import scene_html
from geovrp.writers.records import Record
from geovrp.writers.scenes import front_scene

FIXED_FILES = ("front.csv", "front.json", "front.png", "map.html")
OTHER_FILES = re.compile(r"plan-\d+\.(geojson|sol)|(areas|clusters)\.geojson")


def front_files(
    table: FrontTable, summary: Callable[[], dict[str, Any]], regions: Sequence[Record]
) -> dict[str, Content]:
    files: dict[str, Content] = {
        row["file"]: partial(BY_SUFFIX[Path(row["file"]).suffix], plan, {})
        for row, plan in zip(table.rows, table.plans, strict=True)
    }
    if regions:
        name = f"{regions[0].properties['kind']}s.geojson"
        files[name] = partial(geojson_text, regions, table.case.setting.real_units)
    names = list(files)
    return files | {
        "front.csv": table.csv_text,
        "front.json": lambda: json_text(summary() | {"files": names}),
        "map.html": lambda: scene_html(front_scene(table)),
        "front.png": partial(front_png, table),
    }


def require_front_folder(folder: Path, inputs: Sequence[Path]) -> None:
    """Fail now, and not after the search, if a front could not be written there."""
    with writing(folder):
        if not folder.is_dir() and (folder.exists() or folder.suffix.lower() in BY_SUFFIX):
            raise InputError(f"{folder} names a file, and a front takes several. Name a folder.")
        existing = [path for path in folder.glob("*") if OTHER_FILES.fullmatch(path.name)]
    require_writable([*(folder / name for name in FIXED_FILES), *existing], inputs)


def outdated_files(folder: Path) -> list[Path]:
    """The files of plans and regions that the `front.json` already in this folder lists."""
    try:
        names = json.loads((folder / "front.json").read_bytes())["files"]
        return [folder / name for name in names if OTHER_FILES.fullmatch(name)]
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return []
