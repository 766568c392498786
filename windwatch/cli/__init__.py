"""The command line. A command parses its options, calls the API and prints.

It imports the API only when it runs, so that `--help` stays quick.
"""

import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from monitors.errors import InputError, ServiceError
from windwatch import __version__
from windwatch.cli import cases, data, faults, listening, live, models, prognosis, results, review
from windwatch.cli.console.flags import with_flags
from windwatch.cli.console.help import Command, Group
from windwatch.cli.console.output import log_to_terminal, use_utf8
from windwatch.cli.console.parameters import for_typer

# Every command, under its heading in `windwatch --help`.
COMMANDS: dict[str, dict[str, Callable[..., None]]] = {
    "Start here": {
        "demo": live.demo,
        "review": review.review,
        "inspect": data.inspect,
    },
    "Get data to try it on": {
        "simulate": data.simulate,
        "fetch": data.fetch,
    },
    "Learn health, and find what departs from it": {
        "fit": models.fit,
        "describe": models.describe,
        "score": results.score,
        "report": results.report,
        "evaluate": results.evaluate,
        "validate": models.validate,
        "refit": models.refit,
        "power-curve fit": models.fit_power_curve,
    },
    "Watch a farm live": {
        "listen": listening.listen,
        "monitor": live.monitor,
        "cases": cases.cases,
        "ack": cases.ack,
        "forget": cases.forget,
        "history": live.history,
        "replay": live.replay,
        "broker": live.broker,
    },
    "Bearings and remaining life": {
        "features": prognosis.features,
        "rul fit": prognosis.fit,
        "rul evaluate": prognosis.evaluate,
        "repair": live.repair,
    },
    "Name faults from a labelled history": {
        "faults fit": faults.fit,
        "faults evaluate": faults.evaluate,
        "faults update": faults.update,
    },
}
_GROUPS = {
    "faults": "Name faults, or warn before them, from a labelled history.",
    "power-curve": "Watch for lost production.",
    "rul": "Estimate a bearing's remaining useful life.",
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"windwatch {__version__}")
        raise typer.Exit


def _windwatch(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """A streaming condition monitor for wind turbines.

    `windwatch COMMAND --help` shows an example and the options of each command.
    """


def _build_app() -> typer.Typer:
    app = typer.Typer(
        cls=Group,
        callback=_windwatch,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    groups = {"": app}
    for name, about in _GROUPS.items():
        groups[name] = typer.Typer(
            cls=Group, help=about, no_args_is_help=True, rich_markup_mode=None
        )
        app.add_typer(groups[name], name=name)
    for heading, commands in COMMANDS.items():
        for words, function in commands.items():
            group, _, name = words.rpartition(" ")
            groups[group].command(name, cls=Command, rich_help_panel=heading)(for_typer(function))
    return app


app = _build_app()


def main() -> None:
    use_utf8()
    log_to_terminal()
    try:
        app(prog_name="windwatch")
    except (InputError, ServiceError, OSError) as error:
        if os.environ.get("WINDWATCH_DEBUG"):
            raise
        print(f"Error: {with_flags(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
