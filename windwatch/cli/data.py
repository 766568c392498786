"""Commands that get data and look at it."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import windwatch
from windwatch.cli.console.output import print_json, say
from windwatch.cli.console.parameters import JsonOption, RecordingsArgument
from windwatch.options.reading import (
    DataFolder,
    Mirror,
    SelectionOptions,
    SimulateCurtailment,
    SimulatedDays,
    SimulatedTurbines,
    SimulateGenerator,
    SimulationSeed,
)


def inspect(
    recordings: RecordingsArgument,
    as_json: JsonOption = False,
    **selection: Unpack[SelectionOptions],
) -> None:
    """Show how a file is understood, and how good its data is.

    Example:
        windwatch inspect sim/scada.csv
    """
    from windwatch.tables.inspection import describe

    tables = windwatch.inspect(recordings, **selection)
    if as_json:
        print_json(tables)
    else:
        say("\n\n".join("\n".join(describe(table)) for table in tables))


def simulate(
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="The folder to write.")
    ],
    turbines: SimulatedTurbines = 7,
    days: SimulatedDays = 30,
    seed: SimulationSeed = 0,
    curtailment: SimulateCurtailment = False,
    generator: SimulateGenerator = False,
) -> None:
    """Write the recordings of a simulated farm with known faults.

    The examples of the other commands use these files.

    Example:
        windwatch simulate -o sim
    """
    files = windwatch.simulate(
        output,
        turbines=turbines,
        days=days,
        seed=seed,
        curtailment=curtailment,
        generator=generator,
    )
    print("Wrote simulated data:", *files, sep="\n  ")


def fetch(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Leave it out for a list.")
    ] = None,
    into: DataFolder = None,
    mirror: Mirror = None,
) -> None:
    """Download a public data set, and print its credit and terms.

    Example:
        windwatch fetch turbines-10s --into data
    """
    from replay.datasets import catalogue, find_dataset

    if name is None:
        say(*(f"{known}: {dataset.about}" for known, dataset in catalogue().items()))
        return
    say(*find_dataset(name).describe())
    print(f"The files are in {windwatch.fetch(name, into=into, mirror=mirror)}")
