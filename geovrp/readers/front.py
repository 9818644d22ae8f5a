"""Read a stored front: its folder, its `front.json`, or what that file holds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, get_args

from geovrp.model.instance import Against, Measure
from geovrp.readers.plan import finite, reading_a_plan, require_known_format
from geovrp.readers.text import parse_json, read_text

FIGURES = ("variance", "longest", "shortest", "overlap")


class StoredFront(NamedTuple):
    """`plans` are summaries. `files` are the plans' own files, if a folder was named.

    Attributes:
        figures: For each plan, those of `FIGURES` that it states.
        drivers: For each plan, how many workloads its variance counts.
    """

    measure: Measure
    against: Against | None
    plans: list[Mapping[str, Any]]
    figures: list[dict[str, float]]
    drivers: list[int]
    files: list[Path]


def read_front(source: Path | Mapping[str, Any]) -> StoredFront | None:
    """None if the source holds a single plan, or anything else than a front."""
    if isinstance(source, Mapping):
        return _from_document("The front", source, None) if "plans" in source else None
    folder = source if source.is_dir() else None
    if folder and ((folder / "summary.json").exists() or (folder / "stops.geojson").exists()):
        return None
    path = folder / "front.json" if folder else source
    if path.suffix.lower() != ".json" or not path.is_file():
        return None
    text = read_text(path)
    if not text.lstrip().startswith("{") or (not folder and '"plans"' not in text):
        return None
    document = parse_json(path, text)
    return _from_document(str(path), document, folder) if folder or "plans" in document else None


def _from_document(name: str, document: Mapping[str, Any], folder: Path | None) -> StoredFront:
    with reading_a_plan(name, "a folder or a front.json that `geovrp pareto` wrote"):
        require_known_format(name, document)
        plans, measure = list(document["plans"]), document["balance_by"]
        against = document.get("against", "variance")  # The first release had no other front.
        if (
            not plans
            or measure not in get_args(Measure)
            or against not in (*get_args(Against), None)
        ):
            raise ValueError("it has no plans, or an unknown `balance_by` or `against`")
        figures = [{key: finite(plan[key]) for key in FIGURES if key in plan} for plan in plans]
        drivers = [len(plan["routes"]) + int(plan.get("idle_vehicles", 0)) for plan in plans]
        if max(drivers) > 10**6:
            raise ValueError("it states too many `idle_vehicles`")
        names = [Path(own).name for own in document.get("files", ())]
        files = [folder / own for own in names if own.startswith("plan-")] if folder else []
        return StoredFront(measure, against, plans, figures, drivers, files)
