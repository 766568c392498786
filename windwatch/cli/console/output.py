"""What commands print."""

import io
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from windwatch.cli.console.flags import FlagFormatter, flag_for, with_flags
from windwatch.options.models import FitOptions

if TYPE_CHECKING:
    from monitors.core.protocol import Model

# A model's description gives advice on fitting it, whichever command prints that.
_FIT_FLAGS = {name: flag_for(name) for name in FitOptions.__annotations__}


def say(*lines: str) -> None:
    """Print sentences, with the options in them written as flags."""
    for line in lines:
        print(with_flags(line), flush=True)


def say_description(lines: list[str]) -> None:
    say(*(with_flags(line, _FIT_FLAGS) for line in lines))


def print_json(content: object) -> None:
    """NaN and infinity become null, as JSON has neither."""
    import msgspec

    print(msgspec.json.format(msgspec.json.encode(content, enc_hook=_from_numpy)).decode())


def _from_numpy(value: object) -> object:
    if to_list := getattr(value, "tolist", None):
        return to_list()
    raise NotImplementedError(f"{type(value)} is no JSON")


def save_and_describe(model: "Model", output: Path, *remarks: str) -> None:
    from monitors.files.modelfile import save_model

    save_model(model, output)
    say_description([*model.describe(), *remarks])
    print(f"Wrote {output}.")


def use_utf8() -> None:
    """CSV and names are UTF-8, whatever the locale."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def log_to_terminal(for_a_service: bool = False) -> None:
    """Notes and warnings go to standard error. A service's have their time and level too."""
    handler = logging.StreamHandler()
    layout = "%(asctime)s %(levelname)s %(message)s" if for_a_service else "%(message)s"
    handler.setFormatter(FlagFormatter(layout))
    logging.basicConfig(level=logging.INFO, handlers=[handler], force=for_a_service)
