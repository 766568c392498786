"""The command that reviews a farm."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Unpack

import typer

from windwatch.cli.console.flags import flag_for
from windwatch.cli.console.output import say
from windwatch.cli.console.parameters import RecordingsArgument
from windwatch.cli.console.progress import progress_bar
from windwatch.options.reading import SelectionOptions
from windwatch.options.review import ReviewOptions

_MOST_PRINTED = 10  # findings


def review(
    recordings: RecordingsArgument,
    output: Annotated[
        Path,
        typer.Option(
            "-o", "--output", metavar="FOLDER", help="For the report, the findings and the models."
        ),
    ],
    **options: Unpack[ReviewOptions],
) -> None:
    """Go from a farm's export to ranked findings, with what they cost.

    It works out which columns are the wind, the power and the temperatures, and prints its choice.

    Example:
        windwatch review sim/scada.csv --turbine sim-03 -o review --price 80
    """
    from monitors.core.clock import format_time
    from windwatch.api.review import ReviewJob
    from windwatch.findings import folder, limits

    job = ReviewJob.open(recordings, output, options)
    say(*job.roles.describe(), "")
    with progress_bar("Reviewing turbines", len(job.recording)) as advance:
        reviewed = job.run(lambda: advance(1))
    say(*limits.on_training(reviewed), *limits.on_blind_spots(reviewed), "")

    findings = reviewed.findings
    for rank, finding in enumerate(findings[:_MOST_PRINTED], 1):
        say(f"{rank:2}. {finding.level:5}  {finding.summary}")
    if not findings:
        print("Nothing was found in what could be seen.")
    elif len(findings) > _MOST_PRINTED:
        print(f"    and {len(findings) - _MOST_PRINTED} more.")
    print(f"\nWrote {output / folder.REPORT}, {output / folder.FINDINGS} and the models.\n")

    reading = _reading_flags({**options, "since": format_time(reviewed.healthy_until)})
    config, broker = output / folder.CONFIGURATION, folder.BROKER
    replay = ["windwatch", "replay", *map(str, recordings), *reading]
    print(
        "To run these models live, and replay the reviewed period to them:",
        "  windwatch broker &",
        f"  windwatch monitor --config {shlex.quote(str(config))} &",
        f"  {shlex.join(replay)} --broker {broker} --speed max",
        "For Grafana and alerts, in place of the first two, in Windwatch's own folder:",
        f"  WINDWATCH_FARM={shlex.quote(str(output.resolve()))} "
        "docker compose -f docker-compose.yml -f deploy/own-farm.yml up",
        sep="\n",
    )


def _reading_flags(options: Mapping[str, object]) -> list[str]:
    """Those with which another command reads the same rows."""
    words = []
    for name, given in options.items():
        if name not in SelectionOptions.__annotations__:
            continue
        if isinstance(given, bool):
            # The command line passes on only the flags that were given.
            words.append(flag_for(name if given else f"no_{name}"))
            continue
        for value in given if isinstance(given, list) else [given]:
            words += [flag_for(name), str(value)]
    return words
