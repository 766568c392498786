"""The layout of `--help`: an example first, and then the options under their headings.

The parameters are typed loosely, because some releases of Typer bring their own copy of Click.
"""

import inspect
import re
from collections.abc import Iterator
from typing import Any

from typer.core import TyperCommand, TyperGroup

from windwatch.cli.console.flags import by_python_name, use_flags, with_flags
from windwatch.options.definition import Section

_EXAMPLES = re.compile(r"\n\nExamples?:\n")
_TYPERS_REMARKS = re.compile(r"\s*\[(default: .*|\S*<=x\S*|x>=\S*)\]$")


def examples_of(command: Any) -> list[str]:
    """The lines after `Example:` in its docstring."""
    _, *rest = _EXAMPLES.split(inspect.cleandoc(command.help or ""))
    return inspect.cleandoc("\n" + "".join(rest)).splitlines()


class Command(TyperCommand):
    def invoke(self, ctx: Any) -> Any:
        use_flags(self._flags())
        return super().invoke(ctx)

    def _flags(self) -> dict[str, str]:
        return by_python_name(flag for parameter in self.params for flag in parameter.opts)

    def format_usage(self, ctx: Any, formatter: Any) -> None:
        arguments = [_name_of(one) for one in self._shown(ctx, "argument")]
        formatter.write_usage(ctx.command_path, " ".join([*arguments, "[OPTIONS]"]))

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        about = _EXAMPLES.split(inspect.cleandoc(self.help or ""))[0]
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(with_flags(about, self._flags()))
        formatter.write("\nExample:\n")
        for line in examples_of(self):
            formatter.write(f"  {line}\n")

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments = [(_name_of(one), one.help) for one in self._shown(ctx, "argument")]
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": arguments}
        sections |= {section: [] for section in Section}
        for option in self._shown(ctx, "option"):
            flags, text = option.get_help_record(ctx)
            text = with_flags(_TYPERS_REMARKS.sub("", text), self._flags())
            sections[getattr(option, "rich_help_panel", None) or Section.MAIN].append((flags, text))
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)

    def _shown(self, ctx: Any, kind: str) -> list[Any]:
        parameters: list[Any] = self.get_params(ctx)
        return [one for one in parameters if one.param_type_name == kind and not one.hidden]


def _name_of(argument: Any) -> str:
    return str(argument.metavar if argument.required else f"[{argument.metavar}]")


class Group(TyperGroup):
    """Lists its commands under their headings, each with the whole of its summary."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        rows = list(_summaries(self))
        width = max(len(name) for _, name, _ in rows)
        for heading, name, summary in rows:
            sections.setdefault(heading, []).append((name.ljust(width), summary))
        for heading, section in sections.items():
            with formatter.section(heading):
                formatter.write_dl(section)


def _summaries(group: Any, prefix: str = "") -> Iterator[tuple[str, str, str]]:
    """The heading, name and summary of each command, and of those in its groups."""
    for name, command in group.commands.items():
        if isinstance(command, TyperGroup):
            yield from _summaries(command, f"{prefix}{name} ")
        else:
            summary = inspect.cleandoc(command.help).partition("\n\n")[0]
            yield command.rich_help_panel, prefix + name, summary
