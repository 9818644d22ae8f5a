"""What a plain run loads. Each of these modules would cost it a tenth of a second or more."""

import subprocess
import sys

from tests.town import SAMPLE

HEAVY = {
    *("pandas", "geopandas", "pyarrow", "pyogrio", "pyproj", "networkx", "osmnx", "matplotlib"),
    *("scipy.linalg", "scipy.sparse", "scipy.spatial", "ortools", "highspy", "moocore"),
    *("requests", "fastapi", "distributed", "openpyxl", "numba.np.arraymath"),
    *(f"geovrp.solvers.{name}" for name in ("exact", "pareto", "platoon", "schedule")),
    "geovrp.addresses.geocoder",
}
LISTING = """
import atexit, sys
atexit.register(lambda: print(*sys.modules))
from geovrp.cli import main
main()
"""


def python(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.check_output(command, cwd=SAMPLE.parent, text=True)


def test_a_warm_run_of_the_sample_imports_nothing_heavy(run, tmp_path):
    job = [SAMPLE / "cafes.csv", "--map", SAMPLE / "helsinki.osm.pbf", "--capacity", 40]
    job += ["--iterations", 1]
    run("solve", *job)  # Compiles, if no other test has.
    loaded = set(python(LISTING, "solve", *job, "-o", tmp_path / "plan").split())
    assert {"igraph", "numba"} <= loaded and (tmp_path / "plan/map.html").exists()
    assert not HEAVY & loaded


def test_an_extra_is_hidden_from_its_library_alone(tmp_path):
    (tmp_path / "extra.py").write_text("")
    (tmp_path / "library.py").write_text("try: import extra\nexcept ImportError: extra = None")
    code = (
        "import sys; from geovrp.runtime import process; sys.path.append(sys.argv[1])\n"
        "process.UNUSED_EXTRAS['library'] = ('extra',); process.take_over_process()\n"
        "import library, extra; print(library.extra, extra.__name__)"
    )
    assert python(code, tmp_path).split() == ["None", "extra"]
