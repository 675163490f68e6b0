"""What a task is given, and where each kind is found."""

import importlib
from collections.abc import Callable
from typing import Any, Protocol

from ftm_testbed.web.results import Fields

Task = dict[str, Any]


class Operator(Protocol):
    def progress(self, message: str, share: float | None = None) -> None: ...

    def prompt(self, instruction: str) -> None: ...


Performer = Callable[[Task, Operator], Fields]

#: The module and the function. A job imports only its own, since a report should open quickly.
_KINDS = {
    "calibrate": ("campaigns", "calibrate_rig"),
    "campaign": ("campaigns", "run_campaign"),
    "check": ("campaigns", "check_rig"),
    "compare": ("comparisons", "compare"),
    "export": ("captures", "export"),
    "fit": ("models", "fit"),
    "import": ("uploads", "import_upload"),
    "info": ("captures", "info"),
    "mirror": ("comparisons", "mirror"),
    "replay": ("models", "replay"),
    "report": ("reports", "report"),
    "select": ("captures", "select"),
    "simulate": ("campaigns", "run_campaign"),
    "study": ("studies", "study"),
    "validate": ("validation", "validate"),
}


def performer_of(kind: str) -> Performer:
    module, function = _KINDS[kind]
    found: Performer = getattr(importlib.import_module(f"{__package__}.{module}"), function)
    return found


def picked(task: Task, *keys: str) -> dict[str, Any]:
    return {key: task[key] for key in keys}


def given(task: Task, *keys: str) -> dict[str, Any]:
    """Those that were given, so that the library's own defaults hold for the rest."""
    return {key: task[key] for key in keys if task.get(key) is not None}
