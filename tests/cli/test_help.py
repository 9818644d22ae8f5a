import re

import pytest

from geovrp.cli import app


@pytest.mark.parametrize("command", ["", *(c.callback.__name__ for c in app.registered_commands)])
def test_help_shows_nothing_of_python(run, command):
    text = run(command, "--help").stdout
    assert "Show this message" in text
    assert not re.findall(r"<\w+>|\{\w+\}|list\[|\b(?:None|True|False|BOOLEAN)\b", text)
