"""How quickly map.html answers with 10,000 stops, in headless Chromium with no graphics card.

python -m benchmarks.page DATA --pictures FOLDER
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import geovrp
from benchmarks.cities import random_stops

PAINTED = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
STEPS = {
    "pan": "map.panBy([60, 40], { animate: false })",
    "hide a route": "state.view.tracks[0].box.click()",
    "zoom to a district": "map.setZoom(14, { animate: false })",
    "find a stop": "byId('find').value = 's4321'; find()",
    "go to it": "document.querySelector('#found button').click()",
    "show one route": "showAlone(state.view.tracks[7])",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--pictures", type=Path, help="a folder for a screenshot of each step")
    options = parser.parse_args()
    roads = geovrp.read_map(options.data / "maps/porto.osm.pbf")
    problem = geovrp.Problem.on_roads(roads, random_stops(roads, 10_000, depots=3), capacity=120)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(folder) / "map.html"
        geovrp.solve(problem, time_limit=15).write(path)
        print(f"size: {path.stat().st_size / 1e6:.1f} MB")
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        for name, script in {"open": None, **STEPS}.items():
            start = time.perf_counter()
            if script is None:
                page.goto(path.as_uri())
            else:
                page.evaluate(f"() => {{ {script}; }}")
            page.evaluate(PAINTED)
            print(f"{name}: {time.perf_counter() - start:.2f} s")
            if options.pictures:
                page.wait_for_timeout(500)
                page.screenshot(path=options.pictures / f"{name}.png")


if __name__ == "__main__":
    main()
