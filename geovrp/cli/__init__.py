"""The command line. Each command is a thin layer over the public API."""

from typing import Annotated

import typer

import geovrp
from geovrp.cli.check import check
from geovrp.cli.console import reporting_faults
from geovrp.cli.help import PlainCommand, PlainGroup
from geovrp.cli.locate import locate
from geovrp.cli.matrix import matrix
from geovrp.cli.options import with_shared_options
from geovrp.cli.pareto import pareto
from geovrp.cli.platoon import platoon
from geovrp.cli.serve import serve
from geovrp.cli.solve import solve
from geovrp.cli.traffic import traffic
from geovrp.cli.zones import zones
from geovrp.runtime.process import take_over_process

app = typer.Typer(
    cls=PlainGroup,
    help="Plan vehicle routes on real road networks, offline.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (solve, pareto, zones, platoon, matrix, check, locate, traffic, serve):
    app.command(cls=PlainCommand)(reporting_faults(with_shared_options(command)))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"geovrp {geovrp.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    take_over_process()
    app(prog_name="geovrp")
