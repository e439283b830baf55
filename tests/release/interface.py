"""The interface of the installed conicloc as plain data, and what a later one has broken of it."""

import inspect
import json
import pkgutil
import re
from typing import Literal, get_args, get_origin

import typer

import conicloc
from conicloc.cli.app import _program

_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_PROTOCOLS = ("__getitem__", "__iter__", "__len__")
# The API page names these in its prose, and not among the members.
_ALL_FIELDS = ("Parameters", "Result", "Report")
_FURTHER = {"Program": ["problem"]}


def python_interface(names):
    """Each callable's signature and each attribute, of the names and members that an API page lists."""
    found = {}
    for path, members in names.items():
        value = pkgutil.resolve_name(path)
        public = path.split(".")[1] in conicloc.__all__
        # A class that is only ever returned may move.
        name = path if public else value.__name__
        if not inspect.isclass(value):
            found[name] = {"arguments": _arguments(value)}
            continue
        found[name] = _class(value, public)
        for member in _members(value, members):
            found[f"{name}.{member}"] = _member(value, member)
    return found


def _class(kind, public):
    entry = {"bases": [base.__name__ for base in kind.__mro__[1:-1] if base.__module__ == "builtins"]}
    if hasattr(kind, "_fields"):
        entry["unpacks"] = list(kind._fields)
    if public and kind.__name__.endswith(("Study", "SCIP")):
        entry["arguments"] = _arguments(kind)
    return entry


def _attributes(kind):
    return {name for base in kind.__mro__ for name in inspect.get_annotations(base)}


def _members(kind, listed):
    fields = getattr(kind, "_fields", ())
    if kind.__name__ in _ALL_FIELDS:
        fields = getattr(kind, "model_fields", None) or inspect.get_annotations(kind)
    wanted = {*listed, *fields, *_FURTHER.get(kind.__name__, ()), *_PROTOCOLS}
    return sorted(wanted & {*dir(kind), *_attributes(kind)})


def _member(kind, name):
    if name in _PROTOCOLS:
        return {}
    if inspect.isroutine(value := getattr(kind, name, None)) and not inspect.ismethoddescriptor(value):
        return {"role": "method", "arguments": _arguments(value)}
    entry = {"role": "attribute"}
    if kind is conicloc.Parameters and (field := kind.model_fields.get(name)):
        entry["default"] = field.default
        if get_origin(field.annotation) is Literal:
            entry["choices"] = list(get_args(field.annotation))
    return entry


def _arguments(function):
    """Rows of name, kind and the default's repr, which is None for no default."""
    return [
        [name, argument.kind.name, None if argument.default is argument.empty else repr(argument.default)]
        for name, argument in inspect.signature(function).parameters.items()
        if name != "self"
    ]


def command_interface():
    """Each command's positional arguments, and each spelling of each flag."""
    program, found = _program(None), {}
    for name, command in [("", program), *program.commands.items()]:
        title = f"conicloc {name}".strip()
        options = command.get_params(typer.Context(command, help_option_names=["-h", "--help"]))
        found[title] = {"arguments": []}
        for option in options:
            if option.param_type_name == "argument" or option.required:
                found[title]["arguments"].append(_place(option, len(found[title]["arguments"])))
            spellings = [*option.opts, *option.secondary_opts]
            for spelling in spellings if option.param_type_name == "option" else [option.name.upper()]:
                found[f"{title} {spelling}"] = _option(option)
    return found


def _place(option, position):
    default = None if option.required else "optional"
    if option.param_type_name == "option":
        return [option.opts[0], "KEYWORD_ONLY", default]
    return [f"argument {position + 1}", "POSITIONAL_ONLY", default]


def _option(option):
    entry = {"role": "switch" if getattr(option, "is_flag", False) else "value"}
    if option.multiple:
        entry["repeats"] = True
    if option.default is not None and entry["role"] == "value":
        entry["default"] = str(option.default)
    # The help of a flag that takes one of several names lists them.
    text = option.help or ""
    listed = re.search(r"(?:^|: )([\w-]+(?:(?:, | or )[\w-]+)+)\.", text)
    entry["help"] = f"{option.metavar} {text}"
    if listed:
        entry["choices"] = re.split(", | or ", listed[1])
    elif re.fullmatch(r"[a-z-]+(\|[a-z-]+)+", option.metavar or ""):
        entry["choices"] = option.metavar.split("|")
    return entry


def breaks(released, today):
    """A line for each way in which today's interface fails a user of the released one."""
    today = json.loads(json.dumps(today))
    for name, entry in released.items():
        if name not in today:
            yield f"{name} is gone"
            continue
        for key, old in entry.items():
            new = today[name].get(key)
            if key == "arguments":
                yield from (f"{name}: {line}" for line in _argument_breaks(old, new or []))
            elif key in ("bases", "choices"):
                offered = {*(new or ()), *re.findall(r"[\w-]+", today[name].get("help", ""))}
                yield from (f"{name}: {word} is gone from its {key}" for word in old if word not in offered)
            elif new != old:
                yield f"{name}: {key} was {old!r} and is {new!r}"


def _argument_breaks(old, new):
    by_name = {name: (kind, default) for name, kind, default in new}
    positional = [name for name, kind, _ in new if kind in _POSITIONAL]
    for position, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in (row[1] for row in new):
                yield f"*{name} is gone"
        elif name not in by_name:
            yield f"{name} is gone"
        elif kind in _POSITIONAL and positional[position : position + 1] != [name]:
            yield f"{name} has moved"
        elif by_name[name][0] not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is no longer a keyword"
        elif default not in (None, by_name[name][1]):
            yield f"the default of {name} was {default} and is {by_name[name][1]}"
    known = {row[0] for row in old}
    for name, kind, default in new:
        if name not in known and default is None and not kind.startswith("VAR_"):
            yield f"{name} is new and required"
