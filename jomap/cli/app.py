"""The list of commands, and the options that may come before any of them."""

import os
from typing import Annotated

import typer

from jomap import __version__
from jomap.cli import (
    alerts,
    check,
    data,
    demo,
    evaluate,
    export,
    lake,
    report,
    results,
    retime,
    signals,
    status,
    study,
    suggest,
)
from jomap.cli.options import Db

app = typer.Typer(
    help="Vehicle demand for each movement and signal cycle, from connected-vehicle tracks and controller logs.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # Its tracebacks can show local variables, and so passwords.
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    study.study,
    data.init,
    data.load,
    data.prune,
    signals.rename,
    signals.remove,
    suggest.suggest,
    check.check,
    results.run,
    status.status,
    alerts.alerts,
    export.export,
    report.report,
    retime.retime,
    results.estimate,
    evaluate.evaluate,
):
    app.command()(command)
_lake = typer.Typer(help="Look after the Parquet files that hold the source rows.", no_args_is_help=True)
for command in (lake.move, lake.compact):
    _lake.command()(command)
app.add_typer(_lake, name="lake")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"jomap {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    db: Db = None,
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_print_version)] = False,
) -> None:
    if db:
        os.environ["JOMAP_DB_URL"] = db
