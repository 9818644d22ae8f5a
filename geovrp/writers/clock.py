"""Times of day to the minute, as drivers and dispatchers read them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from geovrp.model.durations import NOISE_S
from geovrp.model.instance import ALWAYS, Window
from geovrp.model.setting import DAY_S, Setting


@dataclass(frozen=True)
class Clock:
    """A time names its day only if that is not the day of `start`."""

    setting: Setting
    start: float = 0.0

    def time(self, time: float) -> str:
        """Seconds are cut off, as on a clock, so that no punctual visit looks late."""
        if not self.setting.real_units:
            return f"{round(time, 2):.10g}"
        day, second = divmod(math.floor(time + NOISE_S), DAY_S)
        text = f"{second // 3600:02}:{second // 60 % 60:02}"
        if not (later := day - int(self.start // DAY_S)):
            return text
        if (origin := self.setting.origin) is None:
            return f"{text} ({later:+} d)"
        return f"{text} ({origin + timedelta(days=day):%d %b})"

    def date(self) -> str:
        if (origin := self.setting.origin) is None:
            return ""
        day = origin + timedelta(seconds=self.start)
        return f"{day:%A} {day.day} {day:%B %Y}"

    def period(self, begin: float, end: float) -> str:
        return f"{self.time(begin)}\N{EN DASH}{self.time(end)}"

    def windows(self, windows: Sequence[Window]) -> str:
        """Empty if any time will do."""

        def text(own: Window) -> str:
            if own.close == math.inf:
                return f"from {self.time(own.open)}"
            return self.period(*own) if own.open else f"until {self.time(own.close)}"

        return ", ".join(text(own) for own in windows if own != ALWAYS)
