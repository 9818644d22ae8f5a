"""A front as a table, with one row for each plan."""

import csv
import io
import math
import statistics
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from geovrp.model.imbalance import imbalance_of, knee_among
from geovrp.model.solution import PLAN_FORMAT
from geovrp.writers.records import Properties, Records, tidy

FIGURES = {
    None: ("standard_deviation", "Std. dev.", "Standard deviation of the routes"),
    "variance": ("standard_deviation", "Std. dev.", "Standard deviation of the routes"),
    "longest": ("longest", "Longest", "The longest route"),
    "overlap": ("overlap", "Overlap", "Stops inside another route's hull"),
}
"""For each kind of front: the column that falls along it, with a short name and a long one."""


class FrontTable:
    def __init__(self, plans: Sequence[Records]) -> None:
        self.plans, self.case = plans, plans[0].case
        assert self.case.instance.balance is not None
        self.balance = self.case.instance.balance
        self.figure, self.figure_header, self.figure_name = FIGURES[self.balance.against]
        self.measure_name = self.balance.measure.replace("time", "working time")
        imbalances = [imbalance_of(plan.solution, self.balance) for plan in plans]
        self.knee = knee_among(
            [plan.solution.cost for plan in plans], imbalances, self.balance.against
        )
        self.marks = {"cheapest": 0, "knee": self.knee, "fairest": len(plans) - 1}

    @cached_property
    def rows(self) -> list[Properties]:
        least, rows = self.plans[0].solution.cost, []
        suffix = ".geojson" if self.case.setting.first_number is None else ".sol"
        for index, plan in enumerate(self.plans):
            solution = plan.solution
            workloads = solution.workloads(self.balance)[: len(solution.routes)]
            rows.append(
                {
                    "plan": index + 1,
                    "mark": " ".join(name for name, at in self.marks.items() if at == index),
                    "cost": tidy(solution.cost),
                    "extra_cost_percent": tidy(100 * (solution.cost / least - 1))
                    if least
                    else None,
                    **plan.fairness,
                    "standard_deviation": tidy(math.sqrt(solution.variance(self.balance))),
                    "routes": len(solution.routes),
                    "distance": tidy(sum(route.distance for route in solution.routes)),
                    "duration": tidy(sum(route.duration for route in solution.routes)),
                    "unserved": len(solution.unserved),
                    "file": f"plan-{index + 1:03}{suffix}",
                    "mean": tidy(statistics.fmean(workloads or [0.0])),
                }
            )
        return rows

    def summary(self, summaries: list[dict[str, Any]]) -> dict[str, Any]:
        head = {"format_version": PLAN_FORMAT, "balance_by": self.balance.measure}
        return head | {"against": self.balance.against} | self.marks | {"plans": summaries}

    def csv_text(self) -> str:
        text = io.StringIO()
        writer = csv.DictWriter(text, list(self.rows[0]))
        writer.writeheader()
        writer.writerows(self.rows)
        return text.getvalue()

    @property
    def headers(self) -> dict[str, str]:
        """The columns that describe a plan on the terminal, and their short names."""
        headers = {"longest": "Longest", "shortest": "Shortest"}
        if self.figure == "longest":
            return {"longest": "Longest", "mean": "Mean"} | headers
        return headers | {self.figure: self.figure_header}

    @property
    def objective_text(self) -> str:
        if self.figure == "overlap":
            return "by the share of stops inside another route's convex hull"
        if self.figure == "longest":
            return f"by the longest {self.measure_name}, then the second longest, and so on"
        return f"balanced by {self.measure_name}"

    def cell_text(self, row: Properties, column: str) -> str:
        return f"{row[column]:.1%}" if column == "overlap" else self.workload_text(row[column])

    def mark_text(self, row: Properties) -> str:
        text = str(row["mark"]).replace(" ", ", ")
        return text.replace("fairest", "most compact") if self.figure == "overlap" else text

    def workload_text(self, workload: float) -> str:
        setting = self.case.setting
        if setting.real_units and self.balance.measure != "cost":
            by_time = self.balance.measure == "time"
            return setting.span_text(workload) if by_time else setting.distance_text(workload)
        return f"{workload:,.1f}"
