"""Windwatch: a streaming condition monitor for wind turbines.

Learn what health looks like, and then look for departures from it:

    model = windwatch.fit("healthy.csv", context=["power", "ambient_temp"], producing="power>50")
    scores = windwatch.score(model, "this-month.csv")

The names in `__all__` are the whole public API, and `help(windwatch.fit)` explains one.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from monitors.errors import InputError, ServiceError

if TYPE_CHECKING:
    from windwatch.api.cases import ack, cases, export_cases, forget
    from windwatch.api.data import fetch, inspect, read, simulate
    from windwatch.api.faults import evaluate_faults, fit_faults, update_faults
    from windwatch.api.listening import listen
    from windwatch.api.live import history, monitor, repair, replay
    from windwatch.api.models import describe, fit, fit_power_curve, load, refit, save, validate
    from windwatch.api.prognosis import evaluate_rul, features, fit_rul
    from windwatch.api.results import evaluate, report, score
    from windwatch.api.review import review

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "ServiceError",
    "ack",
    "cases",
    "describe",
    "evaluate",
    "evaluate_faults",
    "evaluate_rul",
    "export_cases",
    "features",
    "fetch",
    "fit",
    "fit_faults",
    "fit_power_curve",
    "fit_rul",
    "forget",
    "history",
    "inspect",
    "listen",
    "load",
    "monitor",
    "read",
    "refit",
    "repair",
    "replay",
    "report",
    "review",
    "save",
    "score",
    "simulate",
    "update_faults",
    "validate",
]

# The same as the imports above. A function loads on first use, so that `--help` stays quick.
_FUNCTIONS_BY_SUBJECT = {
    "cases": ("ack", "cases", "export_cases", "forget"),
    "data": ("fetch", "inspect", "read", "simulate"),
    "faults": ("evaluate_faults", "fit_faults", "update_faults"),
    "listening": ("listen",),
    "live": ("history", "monitor", "repair", "replay"),
    "models": ("describe", "fit", "fit_power_curve", "load", "refit", "save", "validate"),
    "prognosis": ("evaluate_rul", "features", "fit_rul"),
    "results": ("evaluate", "report", "score"),
    "review": ("review",),
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # to mypy, this would make any misspelt name valid

    def __getattr__(name: str) -> object:
        for subject, functions in _FUNCTIONS_BY_SUBJECT.items():
            if name in functions:
                return getattr(import_module(f"windwatch.api.{subject}"), name)
        raise AttributeError(f"module 'windwatch' has no attribute {name!r}")
