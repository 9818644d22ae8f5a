import json
import os
import shutil
import signal
from pathlib import Path

import pytest
from typer.testing import CliRunner

from geovrp.cli import app
from tests.town import Town


@pytest.fixture(autouse=True)
def cache(tmp_path_factory, monkeypatch):
    """Each test starts with no prepared roads, and leaves the user's cache alone."""
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("GEOVRP_CACHE", str(folder))
    monkeypatch.setenv("GEOVRP_DEBUG", "1")
    return folder / "roads"


@pytest.fixture(autouse=True, scope="session")
def ctrl_c():
    """A job that a shell starts in the background would ignore it, and so would its children."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def data():
    if "GEOVRP_DATA" not in os.environ:
        pytest.skip("GEOVRP_DATA does not name a folder of maps and benchmarks")
    return Path(os.environ["GEOVRP_DATA"])


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None and "GEOVRP_NEEDS_BROWSER" not in os.environ:
        pytest.skip("chromium is not on the PATH")
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-gpu", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path / "town.osm")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command line in a temporary folder. With `--json`, `.json` is what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        words = [
            word for a in arguments for word in (a.split() if isinstance(a, str) else [str(a)])
        ]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == status, result.output
        result.json = json.loads(result.stdout) if "--json" in words and status != 2 else None
        return result

    return run
