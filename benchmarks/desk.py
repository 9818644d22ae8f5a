"""The dispatcher's page in headless Chromium: clicks to a first plan, and the time of a move.

python -m benchmarks.desk DATA clicks|moves [--pictures FOLDER]
"""

import argparse
import json
import random
import shutil
import statistics
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas

import geovrp
from benchmarks.cities import random_stops
from benchmarks.served import served

COUNT_CLICKS = """
    window.clicks = 0;
    document.addEventListener("mousedown", () => window.clicks += 1, true);
"""
DROP = """([name, bytes]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
TIMED_MOVE = """async ([id, vehicle]) => {
    const painted = () => new Promise(done => requestAnimationFrame(() => setTimeout(done)));
    const line = byId("status"), began = performance.now(), since = () => performance.now() - began;
    const said = new Promise(done => new MutationObserver(done).observe(line, { childList: true }));
    const drawn = moveStop({ id, title: id }, vehicle).then(painted).then(since);
    return [await said.then(painted).then(since), await drawn, verdict.violations.length];
}"""


def settle(page):
    page.evaluate("queue.then(() => null)")
    assert not page.inner_text("#fault"), page.inner_text("#fault")


def first_plan(page, sheet, depot, capacity):
    """Drop a sheet, accept the advice on its columns, type the depot and a capacity, and plan.

    Returns the clicks that the page saw, and the summary from the download.
    """
    page.evaluate(COUNT_CLICKS)
    page.evaluate(DROP, [sheet.name, list(sheet.read_bytes())])
    settle(page)
    if depot:  # The page has put the cursor in its box.
        page.keyboard.type(f"{depot}\n")
        settle(page)
    while (offers := page.locator("#warnings .offer")).count():
        offers.first.click()
        settle(page)
    page.get_by_label("Capacity of van 1").click()
    page.keyboard.type(str(capacity))
    page.click("#plan")
    settle(page)
    with page.expect_download() as download:
        page.click("#download")
    with zipfile.ZipFile(download.value.path()) as archive:
        return page.evaluate("clicks"), json.loads(archive.read("plan/summary.json"))


def clicks(new_page, path, folder):
    """100 of the map's addresses. The page knows the first headers, and not the second."""
    from benchmarks.retyping import read_houses

    rng = random.Random(1)
    depot, *houses = (f"{h.number} {h.street}" for h in rng.sample(read_houses(path), 101))
    hours = [rng.choice([8, 9, 10, 12]) for _ in houses]
    columns = houses, [rng.randint(1, 6) for _ in houses]
    columns += [f"{hour}:00" for hour in hours], [f"{hour + 3}:00" for hour in hours]
    print("| Headers | Clicks | Seconds | Routes | Unserved |")
    for headers in (["address", "demand", "open", "close"], ["Address", "Crates", "From", "Until"]):
        sheet, page = folder / "monday.xlsx", new_page()
        pandas.DataFrame(dict(zip(headers, columns, strict=True))).to_excel(sheet, index=False)
        began = time.perf_counter()
        count, plan = first_plan(page, sheet, depot, capacity=80)
        figures = count, f"{time.perf_counter() - began:.0f}", len(plan["routes"])
        print(
            f"| {', '.join(headers)} | {' | '.join(map(str, figures))} | {len(plan['unserved'])} |"
        )
    return page


def moves(new_page, path, folder, count=30):
    """Moves to random vehicles in a plan of 1,000 stops with windows, timed within the page."""
    stops, rng = random_stops(geovrp.read_map(path), 1000), np.random.default_rng(3)
    stops.loc[1:, "windows"] = [f"{hour}:00-{hour + 4}:00" for hour in rng.integers(8, 13, 1000)]
    stops.to_csv(sheet := folder / "stops.csv", index=False)
    page = new_page()
    page.evaluate("keep({ seconds: 5 })")
    vehicles = [route["vehicle"] for route in first_plan(page, sheet, None, 120)[1]["routes"]]
    timings = []
    for _ in range(count):
        timings.append(page.evaluate(TIMED_MOVE, [rng.choice(stops.id[1:]), rng.choice(vehicles)]))
        page.click("#undo")
        settle(page)
    verdicts, drawings, broken = zip(*timings, strict=True)
    for what, own in (("The cost or the broken rule", verdicts), ("The new drawing", drawings)):
        print(f"{what}: median {statistics.median(own):.0f} ms, slowest {max(own):.0f} ms")
    print(f"{np.count_nonzero(broken)} of {count} moves broke a rule.")
    return page


def main():
    from playwright.sync_api import sync_playwright

    cases = {"clicks": (clicks, "manhattan-midtown"), "moves": (moves, "milan")}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("case", choices=cases)
    parser.add_argument("--pictures", type=Path, help="a folder for a screenshot of the end")
    arguments = parser.parse_args()
    case, name = cases[arguments.case]
    path = arguments.data / f"maps/{name}.osm.pbf"
    with (
        served("--map", path, "--workers", 1) as server,
        tempfile.TemporaryDirectory() as folder,
        sync_playwright() as playwright,
    ):
        flags = ["--disable-gpu", "--disable-background-networking"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)

        def new_page():
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.set_default_timeout(300_000)
            page.goto(server.url)
            settle(page)
            return page

        page = case(new_page, path, Path(folder))
        if arguments.pictures:
            page.screenshot(path=arguments.pictures / f"{arguments.case}.png")


if __name__ == "__main__":
    main()
