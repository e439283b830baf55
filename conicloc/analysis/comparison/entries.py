"""The methods to compare, as a user writes them: a name, a dict of options, or a function."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from conicloc.analysis.comparison.own_method import OwnMethod, run_own
from conicloc.errors import InputError, unknown
from conicloc.formulations.base.model import Model
from conicloc.formulations.base.program import Program
from conicloc.formulations.catalog import model_of
from conicloc.result import Result
from conicloc.solving.arguments import check_limits, options_of, require_fit
from conicloc.solving.preloading import warm_up_for
from conicloc.solving.solve import solve

_LIMITS = ("time_limit", "gap", "threads")
_OPTIONS = ("method", "label", *_LIMITS, "branch", "preset", "solver", "pure", "settings")
_DEFAULTS: dict[str, Any] = {"branch": False, "preset": "fast", "solver": None}


@dataclass(frozen=True)
class Entry:
    """One method, checked and ready to run."""

    label: str
    method: str | OwnMethod
    options: dict[str, Any]
    """The arguments of `solve`; for a function, only `time_limit` and `gap` count."""

    @classmethod
    def of(cls, given: Any, shared: Mapping[str, Any], label: str | None = None) -> "Entry":
        """`shared` has the limits, and any options that hold unless the method has its own."""
        own = dict(given) if isinstance(given, Mapping) else {"method": given}
        for name in own.keys() - set(_OPTIONS):
            raise unknown("option of a method", name, _OPTIONS)
        if "method" not in own:
            raise InputError(f'the method {given!r:.60} has no name; add one, such as "method": "auto"')
        label = str(own.pop("label", None) or label or label_of(own))
        method = own.pop("method")
        if isinstance(method, str) and ":" in method:
            method = own_function(method)
        if callable(method):
            for name in own.keys() - set(_LIMITS):
                raise InputError(f'"{label}" is a function, which takes no {name}; leave that out')
            options = {name: shared[name] for name in _LIMITS} | own
        elif isinstance(method, str):
            options = {name: value for name, value in shared.items() if _applies(name, method)} | own
            chosen = {name: value for name, value in options.items() if name not in ("time_limit", "gap")}
            options_of(method, **_DEFAULTS | chosen)
        else:
            raise InputError(f"a method is {method!r:.60}; give a name, a dict or a function f(study, run)")
        check_limits(options["time_limit"], options["gap"])
        return cls(label, method, options)

    def require_fit(self, study: Any, model: Model[Any]) -> None:
        """Refuse a named method that does not apply to the study or program."""
        if isinstance(self.method, str):
            require_fit(model, self.method, study if isinstance(study, Program) else None)

    def warm_up(self, study: Any) -> None:
        """Pay for imports and compilation before the clock starts. A function may well call the oracle."""
        method = self.method if isinstance(self.method, str) else "lagrangian"
        warm_up_for(model_in(study), method)

    def run(self, study: Any) -> Result:
        """The result, whose `method` is the label."""
        if not isinstance(self.method, str):
            return run_own(study, self.method, self.label, self.options["time_limit"], self.options["gap"])
        result = solve(study, self.method, explain=False, **self.options)
        return result.model_copy(update={"method": self.label})


def _applies(option: str, method: str) -> bool:
    """Whether an option that is given for all methods has a meaning for this one."""
    if option in ("branch", "preset"):
        return method == "lagrangian"
    return option != "pure" or method != "auto"


def read_entries(methods: Any, shared: Mapping[str, Any]) -> list[Entry]:
    """From one method, a list of them, or a dict by label. A repeated one is run once."""
    if isinstance(methods, Mapping) and "method" not in methods:
        entries = [Entry.of(given, shared, str(label)) for label, given in methods.items()]
    elif isinstance(methods, Iterable) and not isinstance(methods, str | Mapping):
        entries = [Entry.of(given, shared) for given in methods]
    else:
        entries = [Entry.of(methods, shared)]
    if not entries:
        raise InputError("methods is empty; name some, or leave it out for all that fit")
    by_label: dict[str, Entry] = {}
    for entry in entries:
        if by_label.setdefault(entry.label, entry) != entry:
            raise InputError(f'two methods are called "{entry.label}"; drop one, or give each its own label')
    return list(by_label.values())


def own_function(name: str) -> OwnMethod:
    """The function that "module:function" names."""
    advice = 'write "module:function", with the module on PYTHONPATH'
    try:
        function: OwnMethod = resolve_name(name)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f'the method "{name}" cannot be loaded ({cause}); {advice}') from None
    if not callable(function):
        raise InputError(f'the method "{name}" is a {type(function).__name__}, not a function; {advice}')
    return function


def label_of(given: Mapping[str, Any]) -> str:
    """Such as "lagrangian branch preset=published"."""
    method = given["method"]
    name = method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)
    options = {key: value for key, value in given.items() if key != "method" and value is not False}
    return " ".join([name, *(key if value is True else f"{key}={value}" for key, value in options.items())])


def model_in(study: Any) -> Model[Any]:
    """The model of a study or of a program."""
    return study.model if isinstance(study, Program) else model_of(study)
