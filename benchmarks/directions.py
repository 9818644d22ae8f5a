"""The sheets' directions against OSRM's, on the legs for which both take the same roads.

    python -m benchmarks.directions DATA --osrm-python PYTHON [--maps milan ...] [--list]

PYTHON is an interpreter with `osrm-bindings`, which needs Python 3.12 or later. A turn is a change
of direction that is more than slight, a U-turn or a roundabout. It is matched by an instruction of
the other's within 30 m that names the same side, or the same exit.
"""

import argparse
import json
import shutil
import subprocess
import tempfile
import warnings
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely

import geovrp
from benchmarks.cities import random_stops

OSRM = """
import json, pathlib, subprocess, sys, osrm
profile = next(pathlib.Path(osrm.__file__).parent.rglob("car.lua"))
for step in (["extract", "map.osm.pbf", "-p", profile], ["contract", "map.osrm"]):
    if not pathlib.Path("map.osrm.hsgr").exists():
        command = [sys.executable, "-m", "osrm", *step, "-t1"]
        subprocess.run(command, check=True, capture_output=True)
engine, legs = osrm.OSRM(storage_config="map.osrm", algorithm="CH", use_shared_memory=False), []
for ends in json.load(open("legs.json")):
    wanted = osrm.RouteParameters(
        coordinates=[*map(tuple, ends)], steps=True, geometries="geojson", overview="full"
    )
    try:
        route = engine.Route(wanted)["routes"][0]
    except RuntimeError:
        legs.append(None)
        continue
    steps = [
        {k: step["maneuver"][k] for k in step["maneuver"] if k in ("type", "modifier", "exit")}
        | {"name": step["name"], "distance": step["distance"]}
        for step in route["legs"][0]["steps"]
    ]
    legs.append({"line": [list(p) for p in route["geometry"]["coordinates"]], "steps": steps})
json.dump(legs, open("answers.json", "w"))
"""
LEGS, SAME_PLACE_M, SAME_PATH_DEGREES = 600, 30, 3e-5


def our_steps(directions):
    """Each as (metres into the leg, side or exit, whether it is a turn, name)."""
    for own in directions[1:-1]:
        side = "right" if own.angle > 0 else "left" if own.angle < 0 else "straight"
        side = {"roundabout": f"exit {own.exit}", "u_turn": "uturn"}.get(own.kind, side)
        is_turn = own.kind in ("roundabout", "u_turn") or (
            own.kind == "turn" and abs(own.angle) > 45
        )
        yield own.at_m, "straight" if own.kind == "continue" else side, is_turn, own.road.name


def their_steps(steps):
    at_m = steps[0]["distance"]
    for step in steps[1:-1]:
        modifier, kind = step.get("modifier", "straight"), step["type"]
        if kind in ("roundabout", "rotary", "roundabout turn"):
            yield at_m, f"exit {step.get('exit', 0):.0f}", True, step["name"]
        elif not kind.startswith("exit ro"):
            is_turn = modifier != "straight" and "slight" not in modifier and kind != "new name"
            yield at_m, modifier.split()[-1], is_turn, step["name"]
        at_m += step["distance"]


def compare(name, path, options, folder):
    roads = geovrp.read_map(path)
    stops = random_stops(roads, LEGS)
    travel = next(
        iter(geovrp.Problem.on_roads(roads, stops, capacity=99)._case.instance.travel.values())
    )
    ends = np.array([*pairwise(range(LEGS + 1))]).T
    legs = [
        own for own in zip(travel.lines(*ends), travel.directions(*ends), strict=True) if own[1]
    ]
    shutil.copy(path, folder / "map.osm.pbf")
    (folder / "legs.json").write_text(json.dumps([line[[0, -1]].tolist() for line, _ in legs]))
    subprocess.run([options.osrm_python, "-c", OSRM], cwd=folder, check=True)
    counts = Counter()
    answers = json.loads((folder / "answers.json").read_text())
    for (line, directions), answer in zip(legs, answers, strict=True):
        lines = answer and (shapely.LineString(line), shapely.LineString(answer["line"]))
        if not answer or shapely.hausdorff_distance(*lines) > SAME_PATH_DEGREES:
            continue
        ours, theirs = [*our_steps(directions)], [*their_steps(answer["steps"])]
        counts.update(legs=1, our_steps=len(ours), their_steps=len(theirs))
        for who, steps, others in (("our", ours, theirs), ("their", theirs, ours)):
            for at_m, side, _, street in (step for step in steps if step[2]):
                near = [own for own in others if abs(own[0] - at_m) < SAME_PLACE_M]
                same = [own for own in near if own[1] == side]
                keys = [f"{who}_turns", *[f"{who}_exits"] * side.startswith("exit")]
                counts.update(keys + [f"{key}_matched" for key in keys if same])
                counts[f"{who}_names"] += any(own[3] == street for own in same)
                if options.list and not same:
                    spot = shapely.line_interpolate_point(
                        lines[0], at_m / directions[-1].at_m, normalized=True
                    )
                    print(
                        f"{name} {spot.y:.4f},{spot.x:.4f} {who} {side} {street!r}: "
                        f"{[own[1:] for own in near]}"
                    )

    def share(part, whole):
        return f"{counts[part] / max(1, counts[whole]):.1%} of {counts[whole]:,}"

    cells = [
        f"{counts['legs']} of {len(legs)}",
        *(share(f"{key}_matched", key) for key in ("their_turns", "our_turns", "their_exits")),
        share("their_names", "their_turns_matched"),
        f"{counts['our_steps'] / counts['their_steps']:.2f}",
    ]
    print(f"| {name} | {' | '.join(cells)} |")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--osrm-python", required=True)
    parser.add_argument(
        "--maps", nargs="+", default=["milan", "manhattan-midtown", "malta", "porto"]
    )
    parser.add_argument("--list", action="store_true", help="print each turn that is not matched")
    parser.add_argument("--keep", type=Path, help="a folder that keeps OSRM's prepared maps")
    options = parser.parse_args()
    warnings.simplefilter("ignore", geovrp.InputWarning)
    print(
        "| map | same path | OSRM's turns that we have | ours that it has | its roundabout exits "
        "| same name | our instructions for one of its |"
    )
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.maps:
            (folder := Path(options.keep or scratch, name)).mkdir(parents=True, exist_ok=True)
            compare(name, options.data / f"maps/{name}.osm.pbf", options, folder)


if __name__ == "__main__":
    main()
