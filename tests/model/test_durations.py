import random

import numpy as np
import pytest

from geovrp.model.durations import duration_text
from geovrp.model.setting import Setting


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (1379.9 * 60, "23 h 00"),
        (3599, "1 h 00"),
        (3900, "1 h 05"),
        (1500 * 3600, "1,500 h 00"),
        (1510, "25 min"),
        (599.7, "10 min"),
        (200, "3 min 20 s"),
        (180, "3 min"),
        (59.6, "1 min"),
        (45, "45 s"),
        (0.02, "under 1 s"),
        (-1e-9, "0 min"),
        (-90, "-1 min 30 s"),
    ],
)
def test_a_duration_is_written_as_people_say_it(seconds, text):
    assert duration_text(seconds) == text


def test_a_duration_read_back_is_within_a_rounding_step():
    rng = random.Random(0)
    for seconds in (10 ** rng.uniform(0, 6) for _ in range(2000)):
        words = [*duration_text(seconds).split(), "min"]
        pairs = zip(words[::2], words[1::2], strict=False)
        read = sum(int(count) * {"h": 3600, "min": 60, "s": 1}[unit] for count, unit in pairs)
        assert abs(read - seconds) <= (0.5 if seconds < 600 else 30)


def test_a_small_overrun_is_not_lost_in_rounding():
    setting = Setting(np.zeros((0, 2)), (), real_units=True)
    assert setting.overrun_text(8 * 3600 + 20, 8 * 3600) == "8 h 00, 20 s over the limit of 8 h 00"
