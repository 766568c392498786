"""What other commands say of the roles. Neither function fails where they cannot be told."""

import shlex
from collections.abc import Sequence

from monitors.errors import InputError
from replay.reading.recording import LazyRecording
from windwatch.findings.roles.choice import find_roles
from windwatch.findings.wording import with_flags


def roles_and_next_command(recording: LazyRecording, arguments: Sequence[str]) -> list[str]:
    """For `inspect`. `arguments` are the file, and any options that it needs to be read."""
    command = shlex.join(["windwatch", "review", *arguments, "-o", "review"])
    try:
        lines = find_roles(recording).describe()
    except InputError as error:
        return [with_flags(f"`windwatch review` needs the wind speed and the power. {error}")]
    return [*map(with_flags, lines), f"Next: {command}"]


def context_hint(recording: LazyRecording) -> str | None:
    """For `fit` without context, where the recording is a turbine's."""
    try:
        options = find_roles(recording).fit_options()
    except InputError:
        return None
    return (
        "This model has no context, so it takes the heat of load and season for noise, and sees "
        f"only large faults. These columns look like the context: {options}"
    )
