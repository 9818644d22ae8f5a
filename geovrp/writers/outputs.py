"""Choose the format by the path, refuse a path that cannot work, and write the files."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from geovrp.errors import InputError
from geovrp.model.setting import Case, Setting
from geovrp.model.solution import CHECKPOINT
from geovrp.runtime.folders import replacing
from geovrp.writers.geojson import geojson_text
from geovrp.writers.geopackage import geopackage_bytes
from geovrp.writers.gpx import plan_gpx, platoon_gpx
from geovrp.writers.itinerary import itinerary_csv, itinerary_xlsx
from geovrp.writers.legend import plan_legend, platoon_legend
from geovrp.writers.page import scene_html
from geovrp.writers.picture import scene_png
from geovrp.writers.platoon_geojson import platoon_geojson
from geovrp.writers.platoon_meetings import meetings_csv
from geovrp.writers.qgis import is_users_style, qml
from geovrp.writers.records import Record, Records
from geovrp.writers.resource_plot import resources_png
from geovrp.writers.scenes import plan_scene, platoon_scene
from geovrp.writers.sheets import sheets_html, sheets_zip
from geovrp.writers.summary import sol_text, summary
from geovrp.writers.vroom import vroom_document
from geovrp.writers.walk_records import parking_records, walk_records

Format = Callable[[Any, Mapping[str, float]], str | bytes]
Streamed = Callable[[Any, Mapping[str, float]], str | bytes | Iterator[str]]
AnyFormat = TypeVar("AnyFormat")
Content = Callable[[], str | bytes | Iterator[str]]


def json_text(document: Any) -> str:
    return json.dumps(document, ensure_ascii=False, allow_nan=False, indent=1) + "\n"


def _points(records: Records) -> Iterator[Record]:
    return chain(
        records.depots(),
        records.stops(),
        records.chargers(),
        records.reloads(),
        records.unserved(),
        parking_records(records),
    )


def _geojson(records: Records, *features: Iterable[Record]) -> str:
    return geojson_text(chain(*features), records.case.setting.real_units, records.format_version)


POINT_KINDS = ("depot", "stop", "charger", "reload", "unserved", "parking")
PLATOON_POINT_KINDS = ("hub", "wait", "waiting_place", "unserved")
PLOT = "gauges.png"
"""The plot of battery levels and temperatures."""
WHOLE_NAMES = (f".{PLOT}", ".sheets.html", ".sheets.zip")
"""The suffixes that may also be all of a file's name, as in `sheets.html`."""
BY_SUFFIX: dict[str, Format] = {
    ".geojson": lambda r, _: _geojson(r, r.routes(), walk_records(r), _points(r)),
    ".vroom.json": lambda r, _: json_text(vroom_document(r)),
    ".json": lambda r, seconds: json_text(summary(r, seconds)),
    ".csv": lambda r, _: itinerary_csv(r),
    ".xlsx": lambda r, _: itinerary_xlsx(r),
    ".sheets.html": lambda r, _: sheets_html(r),
    ".sheets.zip": lambda r, _: sheets_zip(r),
    ".html": lambda r, _: scene_html(plan_scene(r)),
    ".gpkg": lambda r, _: geopackage_bytes(
        chain(r.routes(), walk_records(r), _points(r), r.zones()), plan_legend(r)
    ),
    ".gpx": lambda r, _: plan_gpx(r),
    ".sol": lambda r, _: sol_text(r),
    f".{PLOT}": lambda r, _: resources_png(r),
    ".png": lambda r, _: scene_png(plan_scene(r)),
}
IN_FOLDER: dict[str, Format] = {
    "routes.geojson": lambda r, _: _geojson(r, r.routes()),
    "stops.geojson": lambda r, _: _geojson(r, _points(r)),
    "routes.qml": lambda r, _: qml(plan_legend(r), "route"),
    "stops.qml": lambda r, _: qml(plan_legend(r), *POINT_KINDS),
    "map.html": BY_SUFFIX[".html"],
    "itinerary.csv": BY_SUFFIX[".csv"],
    "summary.json": BY_SUFFIX[".json"],
}
WALKS: dict[str, Format] = {
    "walks.geojson": lambda r, _: _geojson(r, walk_records(r)),
    "walks.qml": lambda r, _: qml(plan_legend(r), "walk"),
}
PLATOONS_BY_SUFFIX: dict[str, Streamed] = {
    ".geojson": lambda r, _: platoon_geojson(r),
    ".json": lambda r, seconds: json_text(r.summary(seconds)),
    ".html": lambda r, _: scene_html(platoon_scene(r)),
    ".png": lambda r, _: scene_png(platoon_scene(r)),
    ".gpkg": lambda r, _: geopackage_bytes(r.of_kind(), platoon_legend(r)),
    ".gpx": lambda r, _: platoon_gpx(r),
    ".csv": lambda r, _: meetings_csv(r),
}
PLATOONS_IN_FOLDER: dict[str, Streamed] = {
    "trips.geojson": lambda r, _: platoon_geojson(r, "trip"),
    "platoons.geojson": lambda r, _: platoon_geojson(r, "platoon"),
    "hubs.geojson": lambda r, _: platoon_geojson(r, *PLATOON_POINT_KINDS),
    "region.geojson": lambda r, _: platoon_geojson(r, "region"),
    "trips.qml": lambda r, _: qml(platoon_legend(r), "trip"),
    "platoons.qml": lambda r, _: qml(platoon_legend(r), "platoon"),
    "hubs.qml": lambda r, _: qml(platoon_legend(r), *PLATOON_POINT_KINDS),
    "region.qml": lambda r, _: qml(platoon_legend(r), "region"),
    "meetings.csv": PLATOONS_BY_SUFFIX[".csv"],
    "map.html": PLATOONS_BY_SUFFIX[".html"],
    "summary.json": PLATOONS_BY_SUFFIX[".json"],
}


def _suffix_of(target: str | os.PathLike[str], formats: Mapping[str, Streamed]) -> str | None:
    """The format's suffix; None for a folder. A path without a suffix is taken for a folder."""
    path = Path(target)
    if os.fspath(target).endswith(("/", os.sep)) or os.path.isdir(path) or not path.suffix:  # noqa: PTH112 - never raises
        return None
    name = path.name.lower()
    for suffix in formats:
        if name.endswith(suffix) or (f".{name}" == suffix and suffix in WHOLE_NAMES):
            return suffix
    raise InputError(
        f"{path}: '{path.suffix}' is not an output format. Use {', '.join(formats)}, or a folder/."
    )


def checkpoint_beside(target: str | os.PathLike[str]) -> Path:
    is_folder = _suffix_of(target, BY_SUFFIX) is None
    return Path(target, CHECKPOINT) if is_folder else Path(f"{os.fspath(target)}.{CHECKPOINT}")


def _in_folder(folder: Path, formats: Mapping[str, AnyFormat]) -> dict[Path, AnyFormat]:
    files = {folder / name: write for name, write in formats.items()}
    return {path: write for path, write in files.items() if not is_users_style(path)}


def platoon_files_for(target: str | os.PathLike[str]) -> dict[Path, Streamed]:
    if (suffix := _suffix_of(target, PLATOONS_BY_SUFFIX)) is None:
        return _in_folder(Path(target), PLATOONS_IN_FOLDER)
    return {Path(target): PLATOONS_BY_SUFFIX[suffix]}


def files_for(
    target: str | os.PathLike[str],
    *,
    is_benchmark: bool,
    has_resources: bool = True,
    has_walks: bool = True,
) -> dict[Path, Format]:
    """The files that an output path stands for."""
    path = Path(target)
    if (suffix := _suffix_of(target, BY_SUFFIX)) is None:
        formats = IN_FOLDER | ({PLOT: BY_SUFFIX[f".{PLOT}"]} if has_resources else {})
        formats |= WALKS if has_walks else {}
        return _in_folder(path, formats)
    if suffix == ".sol" and not is_benchmark:
        raise InputError(
            f"{path}: .sol numbers the nodes of a benchmark file. Write .json or .geojson instead."
        )
    if suffix == f".{PLOT}" and not has_resources:
        raise InputError(
            f"{path}: no vehicle has a battery or a cold chain to draw. Leave this output out."
        )
    return {path: BY_SUFFIX[suffix]}


def files_of(case: Case, target: str | os.PathLike[str]) -> dict[Path, Format]:
    has_resources = any(vehicle.battery or vehicle.cold_chain for vehicle in case.instance.fleet)
    is_benchmark = case.setting.first_number is not None
    require_positions(case.setting, target)
    has_walks = case.setting.walking is not None
    return files_for(
        target, is_benchmark=is_benchmark, has_resources=has_resources, has_walks=has_walks
    )


def require_positions(setting: Setting, target: str | os.PathLike[str]) -> None:
    suffix, is_placed = _suffix_of(target, BY_SUFFIX), not setting.lacks_position().any()
    if (suffix == ".png" and not is_placed) or (
        suffix == ".gpx" and not (is_placed and setting.real_units)
    ):
        needed = "positions" if suffix == ".png" else "positions in degrees"
        raise InputError(f"{target} needs {needed}, which the input lacks. Leave this output out.")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another place."
        ) from None


def require_writable(paths: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Fail now, and leave no trace, if writing would fail or would destroy an input."""
    sources = [source for source in inputs if source.exists()]
    for path in paths:
        with writing(path):
            if path.exists() and any(path.samefile(source) for source in sources):
                raise InputError(
                    f"{path} is an input, and would be overwritten. Choose another output."
                )
            if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
                raise InputError(
                    f"{path} cannot be written: it is read-only, or no file. Choose another name."
                )
            folder = next(parent for parent in path.resolve().parents if parent.exists())
            probe = folder / f".geovrp-{os.getpid()}-{id(path)}.tmp"
            probe.touch()
            probe.unlink()


def write_files(files: Mapping[Path, Streamed], records: Any, seconds: Mapping[str, float]) -> None:
    write_contents({path: partial(write, records, seconds) for path, write in files.items()})


def write_contents(files: Mapping[Path, Content]) -> None:
    """Write all files under temporary names first, and replace the old ones only then."""
    with writing(next(iter(files))), ExitStack() as stack:
        for path, make in files.items():
            content = make()
            with stack.enter_context(replacing(path)) as file:
                for part in [content] if isinstance(content, str | bytes) else content:
                    file.write(part.encode(errors="replace") if isinstance(part, str) else part)
