"""The command line. Each command imports what it needs when it runs, so `--help` stays quick."""

import io
import logging
import os
import sys
from typing import Annotated

import typer

from monitors.errors import InputError, ServiceError
from windwatch import __version__
from windwatch.cli import data, faults, live, models, prognosis, results
from windwatch.cli.flags import flags_of, with_flags

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for name, about, commands in [
    (
        "faults",
        "Diagnosis and prediction from labels.",
        {"fit": faults.fit, "update": faults.update, "evaluate": faults.evaluate},
    ),
    ("power-curve", "Underperformance.", {"fit": models.fit_power_curve}),
    ("rul", "Remaining useful life.", {"fit": prognosis.fit, "evaluate": prognosis.evaluate}),
]:
    group = typer.Typer(help=about, no_args_is_help=True, rich_markup_mode=None)
    for verb, action in commands.items():
        group.command(verb)(action)
    app.add_typer(group, name=name)
for command in (
    live.demo,
    data.inspect,
    models.fit,
    models.refit,
    models.validate,
    results.score,
    results.evaluate,
    results.report,
    prognosis.features,
    prognosis.repair,
    live.broker,
    live.replay,
    live.monitor,
    data.history,
    data.simulate,
    data.fetch,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"windwatch {__version__}")
        raise typer.Exit


@app.callback()
def _windwatch(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """A streaming condition monitor for wind turbines. Start with `windwatch demo`."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # CSV and names are UTF-8, whatever the locale
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    try:
        app(prog_name="windwatch")
    except (InputError, ServiceError, OSError) as error:
        if os.environ.get("WINDWATCH_DEBUG"):
            raise
        flags = flags_of(typer.main.get_command(app), sys.argv[1:])
        print(f"Error: {with_flags(str(error), flags)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
