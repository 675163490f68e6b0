"""What can be typed after each command, read from the commands themselves."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from ftm_testbed.wording.vocabulary import KEYS

#: The library that defines these takes a second to import, so a test holds the lists to it.
STUDIES = ("ranging", "localization", "parameters", "adaptive", "broadcast", "passive")
KINDS = ("structured", "levels", "recorded")
_FILES = {"CAPTURE", "DIR", "FILE", "MODEL", "PORT", "RIG"}
_TAKE_MODELS = ("info", "export", "report")


@dataclass(frozen=True)
class Value:
    """It is one of the `words`, or if it `may_be_file` a file's name."""

    words: tuple[str, ...] = ()
    may_be_file: bool = False


@dataclass(frozen=True)
class Option:
    flags: tuple[str, ...]
    meaning: str
    value: Value | None


@dataclass(frozen=True)
class Command:
    """`path` holds the words after `testbed`. A group has `inner` commands, and no argument."""

    path: tuple[str, ...]
    meaning: str
    options: tuple[Option, ...]
    argument: Value | None
    inner: tuple["Command", ...]

    def with_all_inner(self) -> Iterator["Command"]:
        yield self
        for command in self.inner:
            yield from command.with_all_inner()


def describe(command: Any, path: tuple[str, ...] = ()) -> Command:
    """`command` is Typer's own account of a command or a group."""
    options = [
        Option(tuple(one.opts), _first_line(one.help), None if one.is_flag else _value(one.metavar))
        for one in command.params
        if one.param_type_name == "option"
    ]
    options.append(Option(("--help",), "Show the help", None))
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    inner = getattr(command, "commands", {})
    return Command(
        path,
        _first_line(command.help),
        tuple(options),
        _argument(path[-1], arguments[0].metavar) if arguments else None,
        tuple(describe(one, (*path, name)) for name, one in inner.items()),
    )


def _first_line(text: str | None) -> str:
    return (text or "").strip().partition("\n")[0].removesuffix(".")


def _names(package: str, folder: str) -> tuple[str, ...]:
    names = (path.name for path in files(package).joinpath(folder).iterdir())
    return tuple(sorted(name.removesuffix(".json") for name in names if name[0].isalnum()))


def _value(metavar: str | None) -> Value:
    """An option's placeholder says what it takes. One such as `cable|air` lists its words."""
    parts = (metavar or "").split("|")
    named = {
        "EXAMPLE": _names("ftm_testbed", "campaign/examples"),
        "KEY": KEYS,
        "KEY[,KEY]": KEYS,
        "KIND": KINDS,
        "MODEL": _names("ftm_sim", "models/published"),
    }
    words = [word for part in parts for word in named.get(part, [part] * part.islower())]
    return Value(tuple(words), any(part.partition(".")[0] in _FILES for part in parts))


def _argument(command: str, metavar: str) -> Value:
    if command == "study":
        return Value(STUDIES, may_be_file=True)
    value = _value("MODEL" if command in _TAKE_MODELS else metavar)
    return value if value.words else Value(may_be_file=True)
