"""The result of a search for fairer or more compact plans."""

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geovrp.api.plan import Plan
from geovrp.planning.arguments import PathLike
from geovrp.writers.front import front_files, outdated_files, require_front_folder
from geovrp.writers.front_table import FrontTable
from geovrp.writers.geojson import data_frame
from geovrp.writers.outputs import write_contents, writing
from geovrp.writers.records import Record

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame


class Front:
    """Plans of which each is dearer than the one before, and fairer or more compact.

    Example:
        >>> front.fairest.variance <= front.knee.variance <= front.cheapest.variance
        True
    """

    def __init__(self, plans: Sequence[Plan], regions: Callable[[], list[Record]]) -> None:
        self._plans, self._regions = tuple(plans), regions
        self._table = FrontTable([plan._records for plan in plans])

    @property
    def plans(self) -> tuple[Plan, ...]:
        """From the cheapest to the fairest."""
        return self._plans

    @property
    def cheapest(self) -> Plan:
        """The plan with the least cost."""
        return self._plans[0]

    @property
    def fairest(self) -> Plan:
        """The last plan: that with the least variance, the shortest days or the least overlap."""
        return self._plans[-1]

    @property
    def knee(self) -> Plan:
        """The plan after which more fairness costs more than it does on average over the front."""
        return self._plans[self._table.knee]

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C or `cancel` ended the search early."""
        return self.cheapest.interrupted

    @cached_property
    def table(self) -> "DataFrame":
        """What `front.csv` holds: one row for each plan."""
        import pandas

        return pandas.DataFrame(self._table.rows)

    @cached_property
    def regions(self) -> "GeoDataFrame":
        """The areas of every stage, or the clusters' hulls. Empty without a decomposition."""
        return data_frame(
            self._regions(), ["stops"], self.cheapest._records.case.setting.real_units
        )

    def summary(self) -> dict[str, Any]:
        """The front as a dict.

        Returns:
            What `front.json` holds: each plan's summary, and the indices of the marked plans.

        Example:
            >>> front.summary()["cheapest"]
            0
        """
        return self._table.summary([plan.summary() for plan in self._plans])

    def write(self, folder: PathLike) -> None:
        """Write `front.csv`, `.json` and `.png`, `map.html`, the plans and any regions.

        Args:
            folder: Where to write. Plans of an earlier front in it are removed.

        Raises:
            InputError: The folder cannot be written, or a file in it is an input.

        Example:
            >>> front.write("front/")
        """
        require_front_folder(Path(folder), self.cheapest._inputs)
        contents = front_files(self._table, self.summary, self._regions())
        files = {Path(folder, name): content for name, content in contents.items()}
        outdated = [path for path in outdated_files(Path(folder)) if path not in files]
        write_contents(files)
        for path in outdated:
            with writing(path):
                path.unlink(missing_ok=True)

    def __repr__(self) -> str:
        return f"<Front plans={len(self._plans)} cost={self.cheapest.cost}..{self.fairest.cost}>"
