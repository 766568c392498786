"""Commands that get data in and out."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from replay.selection import Selection
from windwatch.cli.options import (
    CsvOutput,
    DetailsOption,
    JsonOption,
    RecordingArgument,
    with_selection,
)


@with_selection
def inspect(
    recording: RecordingArgument, selection: Selection, as_json: JsonOption = False
) -> None:
    """Show how a file is understood, and the quality of its data."""
    from windwatch.tables.inspection import describe, inspect_file

    tables = inspect_file(recording, selection)
    texts = ("\n".join(describe(table)) for table in tables)
    print(json.dumps(tables, indent=2) if as_json else "\n\n".join(texts))


def history(
    state: Annotated[Path, Option(metavar="DIR", help="The worker's --state.")] = Path(
        "windwatch-state"
    ),
    turbine: Annotated[str | None, Option(metavar="ID", help="Only this turbine.")] = None,
    monitor: Annotated[str | None, Option(metavar="NAME", help="Only this monitor.")] = None,
    alarms: Annotated[bool, Option("--alarms", help="The alarm changes, not the samples.")] = False,
    details: DetailsOption = False,
    output: CsvOutput = None,
) -> None:
    """Export what a worker has stored, as CSV."""
    from windwatch.tables.history import stored

    with stored(state, turbine, monitor, alarms, details) as sheet:
        sheet.write_csv(output)


def simulate(
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="The folder to write.")],
    turbines: Annotated[int, Option(metavar="N", help="Turbines 2 to 7 have a fault each.")] = 7,
    days: Annotated[int, Option(metavar="N", help="The length of the faulty period.")] = 30,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same farm.")] = 0,
    generator: Annotated[
        bool, Option("--generator", help="A generator's three-phase sensors, in place of a farm.")
    ] = False,
) -> None:
    """Write the recordings of a simulated farm with known faults."""
    from windwatch.demo.simulation import write_farm, write_generator

    paths = write_generator(output, seed) if generator else write_farm(output, turbines, days, seed)
    print("Wrote simulated data:", *paths, sep="\n  ")


def fetch(
    name: Annotated[str | None, Argument(metavar="NAME", help="Leave it out for a list.")] = None,
    into: Annotated[
        Path | None, Option(metavar="DIR", help="Default: $WINDWATCH_DATA, or the user's cache.")
    ] = None,
    mirror: Annotated[
        str | None, Option(metavar="URL", help="A server laid out as GitHub's raw files are.")
    ] = None,
) -> None:
    """Download a public data set, and print its credit and terms."""
    from replay.datasets import catalogue, find_dataset
    from windwatch import api

    if name is None:
        print(*(f"{known}: {dataset.about}" for known, dataset in catalogue().items()), sep="\n")
        return
    print(*find_dataset(name).describe(), sep="\n", flush=True)
    print(f"The files are in {api.fetch(name, into=into, mirror=mirror)}")
