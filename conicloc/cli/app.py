"""Finding the commands, and turning their outcome into an exit status."""

import pkgutil
from collections.abc import Iterator
from contextlib import nullcontext
from importlib import import_module
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from conicloc.cli import commands
from conicloc.cli.advice import with_command
from conicloc.cli.numbers import with_plain_numbers
from conicloc.cli.repeats import require_once
from conicloc.cli.reporting import only_json
from conicloc.common.version import __version__
from conicloc.errors import InputError, intended, unknown

BAD_INPUT = 2
_SETTINGS: dict[str, Any] = {"help_option_names": ["-h", "--help"]}
_TRUTH = dict.fromkeys(("true", "yes", "1"), True) | dict.fromkeys(("false", "no", "0"), False)


def run(arguments: list[str]) -> int:
    """Run one command line, and return its exit status."""
    try:
        name = arguments[0] if arguments and not arguments[0].startswith("-") else None
        program = _program(name)
        if name:
            arguments = list(_spelled_out(program.commands[name], arguments))
            arguments = with_plain_numbers(program.commands[name], arguments)
            require_once(program.commands[name], arguments)
        with only_json() if "--json" in arguments else nullcontext():
            return program.main(arguments or ["--help"], "conicloc", standalone_mode=False) or 0
    except InputError as error:
        message = with_command(error, arguments)
    except typer.TyperException as error:
        message = _usage_message(error)
    except OSError as error:
        message = str(error)
    except MemoryError:
        message = "not enough memory for this study; max_distance cuts down the number of lanes"
    from conicloc.output.terminal import say

    say(f"error: {message}", error=True)
    return BAD_INPUT


def _usage_message(error: typer.TyperException) -> str:
    """Typer's message, with the value that it leaves out, and with no hint at a flag of another meaning."""
    if (typed := getattr(error, "option_name", None)) and hasattr(error, "possibilities"):
        command = getattr(getattr(error, "ctx", None), "command", None)
        flags = [name for flag in getattr(command, "params", ()) for name in flag.opts if name[:2] == "--"]
        meant = intended(typed.lstrip("-").replace("-", "_"), [name[2:].replace("-", "_") for name in flags])
        advice = f"did you mean --{meant.replace('_', '-')}?" if meant else "--help lists them"
        return f"No such option: {typed}; {advice}"
    if isinstance(error.__cause__, ValidationError):
        return f'{error.format_message()}; it is "{error.__cause__.errors()[0]["input"]}"'
    return error.format_message()


def _program(name: str | None) -> Any:
    """The program with one command, or with all of them for the overview."""
    found = {module.name.replace("_", "-"): module.name for module in pkgutil.iter_modules(commands.__path__)}
    if name and name not in found:
        raise unknown("command", name, found)
    app = typer.Typer(add_completion=False, context_settings=_SETTINGS)
    app.callback()(_overview)
    for title in [name] if name else found:
        app.command(title)(import_module(f"{commands.__name__}.{found[title]}").command)
    program: Any = typer.main.get_command(app)
    for command in (program, *program.commands.values()):
        # Typer would show a flag that takes no value as taking a <bool>.
        for flag in command.get_params(typer.Context(command, **_SETTINGS)):
            if getattr(flag, "is_flag", False) and flag.metavar is None:
                flag.metavar = ""
    return program


def _version(wanted: bool) -> None:
    if wanted:
        print("conicloc", __version__)
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    """Joint location-inventory design as mixed-integer second-order cone programs.

    Start with `conicloc examples examples`, then `conicloc solve examples/us-cities.toml`.
    """


def _spelled_out(command: Any, arguments: list[str]) -> Iterator[str]:
    """The arguments with `--regret true` as `--regret`, and `--regret=false` as `--no-regret`."""
    negations = {flag.opts[0]: flag.secondary_opts[0] for flag in command.params if flag.secondary_opts}
    rest = arguments[::-1]
    while rest:
        argument = rest.pop()
        flag, equals, value = argument.partition("=")
        if flag in negations:
            if not equals:
                value = rest.pop() if rest and rest[-1].lower() in _TRUTH else "true"
            if value.lower() not in _TRUTH:
                raise InputError(f'{flag} is "{value}"; give true or false')
            argument = flag if _TRUTH[value.lower()] else negations[flag]
        yield argument
