"""Write commands.md from the command line's own help: `.venv/bin/python docs/make_commands.py`."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from typer import Context
from typer.main import get_command

from jomap.cli.app import app

PAGE = Path(__file__).with_name("commands.md")
_HEAD = """# Commands

This page lists every command and option, as `jomap COMMAND --help` does. The script `docs/make_commands.py` writes it,
so change the help text in `jomap/cli` rather than this page.
"""
_FILE_OPTIONS = """## File options

These apply to all the files that one command reads. [Files](inputs.md#options) explains when you need each.
"""


def reference() -> str:
    root = get_command(app)
    commands = dict(_commands("jomap", root))
    file_options = _file_options(commands.values())
    index = "".join(
        f"| [`{name}`](#{name.replace(' ', '-')}) | {_paragraphs(command)[0]} |\n" for name, command in commands.items()
    )
    parts = [
        _HEAD,
        f"| Command | What it does |\n|---|---|\n{index}",
        "These options may come before the name of any command:\n",
        _table(root.params),
        *(_section(name, command, file_options) for name, command in commands.items()),
        _FILE_OPTIONS,
        _table(file_options.values()),
    ]
    return "\n".join(parts)


def _commands(prefix: str, group: Any) -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        yield f"{prefix} {name}", command
        if hasattr(command, "commands"):
            yield from _commands(f"{prefix} {name}", command)


def _reads_files(command: Any) -> bool:
    return any(parameter.name == "rejects" for parameter in command.params)


def _file_options(commands: Iterable[Any]) -> dict[str, Any]:
    """The options that all file-reading commands share, so that the page lists them once."""
    first, *others = ({one.name: one for one in command.params} for command in commands if _reads_files(command))
    return {name: one for name, one in first.items() if name != "settings" and all(name in other for other in others)}


def _section(name: str, command: Any, file_options: dict[str, Any]) -> str:
    shared = file_options if _reads_files(command) else {}
    own = [parameter for parameter in command.params if parameter.name not in shared]
    usage = [
        _spelling(parameter) if parameter.required else f"[{_spelling(parameter)}]"
        for parameter in own
        if parameter.required or parameter.param_type_name == "argument"
    ]
    parts = [
        f"## {name}\n",
        f"```text\n{' '.join([name, *usage, '[OPTIONS]'])}\n```\n",
        *(f"{paragraph}\n" for paragraph in _paragraphs(command)),
        _table(own),
    ]
    if shared:
        parts.append("It also takes the [file options](#file-options).\n")
    return "\n".join(parts)


def _paragraphs(command: Any) -> list[str]:
    return [" ".join(paragraph.split()) for paragraph in command.help.split("\n\n")]


def _table(parameters: Iterable[Any]) -> str:
    rows = ((f"`{_spelling(parameter)}`", _meaning(parameter)) for parameter in parameters)
    lines = (" | ".join(cell.replace("|", r"\|") for cell in row) for row in rows)
    return "| Argument or option | Meaning |\n|---|---|\n" + "".join(f"| {line} |\n" for line in lines)


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    flags = " / ".join([*parameter.opts, *parameter.secondary_opts])
    if parameter.is_flag:
        return flags
    # The help record spells the value's type, such as <path>, where the option names no placeholder.
    typed = parameter.get_help_record(Context(get_command(app)))[0].split()[-1]
    return f"{flags} {parameter.metavar or typed.strip('<>').upper()}"


def _meaning(parameter: Any) -> str:
    if parameter.required:
        return f"{parameter.help} Required."
    if parameter.default is None or parameter.default is False:
        return parameter.help
    return f"{parameter.help} Default: `{parameter.default}`."


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
