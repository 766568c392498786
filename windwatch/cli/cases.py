"""Commands for cases, and for forgetting a turbine."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import windwatch
from monitors.errors import InputError
from windwatch.cli.console.output import print_json
from windwatch.cli.console.parameters import BrokerOption, JsonOption
from windwatch.options.cases import AckOptions, OnlyOpen, OnlyVerdicts
from windwatch.options.live import USUAL_STATE, AccessOptions, OnlyMonitor, OnlyTurbine

TurbineArgument = Annotated[str, typer.Argument(metavar="TURBINE", help="The turbine's name.")]
StatesOption = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="DIR",
        help=f"The worker's folder. Repeat it for a cluster's workers. Default: {USUAL_STATE}.",
    ),
]
ExportOption = Annotated[
    Path | None,
    typer.Option(
        metavar="CSV", help="Write the closed cases as a table for --labels and --exclude-events."
    ),
]


def cases(
    state: StatesOption = None,
    open: OnlyOpen = False,  # noqa: A002
    turbine: OnlyTurbine = None,
    monitor: OnlyMonitor = None,
    as_json: JsonOption = False,
    export: ExportOption = None,
    verdict: OnlyVerdicts = (),
) -> None:
    """List a worker's cases, the most pressing first.

    Example:
        windwatch cases --open
    """
    from windwatch.service.cases import as_record, describe_case, read_cases

    folders = state or [Path(USUAL_STATE)]
    if export:
        if open or as_json:
            raise InputError("`export` writes closed cases as CSV. Leave out --open and --json.")
        count = windwatch.export_cases(
            folders, export, turbine=turbine, monitor=monitor, verdict=verdict
        )
        print(f"Wrote {count} closed {'case' if count == 1 else 'cases'} to {export}.")
        return
    if verdict:
        raise InputError("`verdict` needs `export`.")
    found = [case for case in read_cases(folders, turbine, monitor) if case.is_open or not open]
    if as_json:
        print_json([as_record(case) for case in found])
    elif found:
        print("\n\n".join("\n".join(describe_case(case)) for case in found))
    else:
        print("There is no open case." if open else "There is no case.")


def ack(turbine: TurbineArgument, broker: BrokerOption, **options: Unpack[AckOptions]) -> None:
    """Acknowledge, shelve or close a turbine's open cases.

    Example:
        windwatch ack sim-02 --broker mqtt://127.0.0.1:1883 --note "Crew goes Monday."
    """
    from windwatch.service.running import run_until_stopped

    if not run_until_stopped(windwatch.ack(turbine, broker, **options)):
        raise typer.Exit(1)
    print(f"The broker has it. `windwatch cases` shows what the worker did with {turbine!r}.")


def forget(turbine: TurbineArgument, broker: BrokerOption, **access: Unpack[AccessOptions]) -> None:
    """Stop expecting a turbine that was retired or mistyped.

    Example:
        windwatch forget sim-O7 --broker mqtt://127.0.0.1:1883
    """
    from windwatch.service.running import run_until_stopped

    if not run_until_stopped(windwatch.forget(turbine, broker, **access)):
        raise typer.Exit(1)
    print(
        f"The broker has the request to forget {turbine!r}. See the worker's log for the outcome."
    )
