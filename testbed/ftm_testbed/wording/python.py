"""Reword messages for a caller in Python: `--distance 3` becomes `distance_m=3`.

What is stored in a file is never reworded, so a note that a model keeps should name no flag.
"""

import dataclasses
import functools
import inspect
import json
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

from ftm_drivers.errors import DeviceError, FtmError
from ftm_testbed.wording.mentions import Call, Flag, is_placeholder, reworded, unquoted
from ftm_testbed.wording.vocabulary import COMMANDS, OPTIONS, argument_of, option_of

T = TypeVar("T")
Reword = Callable[[str], str]

_COMMAND_OF = {command.function: name for name, command in COMMANDS.items()} | {
    "build_firmware": "flash",
    "dry_run": "run",
    "export_levels": "export",
}
#: The fields of a result that hold messages.
_MESSAGES = ("warnings", "notes", "summary", "detail", "status")
_keeps_flags = ContextVar("keeps_flags", default=False)


@contextmanager
def flags_kept() -> Iterator[None]:
    """Within this, the public functions leave their messages as the library wrote them."""
    token = _keeps_flags.set(True)
    try:
        yield
    finally:
        _keeps_flags.reset(token)


def in_python(
    text: str, function: str = "", parameters: Collection[str] = (), own: Iterable[str] = ()
) -> str:
    """Reword a message for somebody who called `function`, which has these `parameters`."""
    called = _COMMAND_OF.get(function, "")

    def say(mention: Flag | Call) -> str:
        if isinstance(mention, Call):
            return f"`{_call(mention)}`"
        if mention.name == "--json":
            return "`table()`"
        if mention.command:
            return _keyword(mention, mention.command)
        home = OPTIONS[mention.name].home
        if argument_of(called, mention.name) in parameters or not home:
            return _keyword(mention, called)
        if mention.is_subject:
            return _keyword(mention, home)
        return _call(Call(home, (), (mention,)))

    return reworded(text, say, own)


def _call(call: Call) -> str:
    arguments = [one if is_placeholder(one) else _text(one) for one in call.arguments]
    keywords = [_keyword(flag, call.command) for flag in call.flags]
    return f"{COMMANDS[call.command].function}({', '.join(arguments + keywords)})"


def _keyword(flag: Flag, command: str) -> str:
    name, takes = argument_of(command, flag.name), option_of(command, flag.name).takes
    if takes == "nothing":
        # Another command's flag of this name takes a value, so the next word was read as one.
        return f"{name}=True {flag.value or ''}".rstrip()
    if flag.value is None:
        return name if flag.is_subject else f"{name}=..."
    is_number = takes.startswith("number") and re.fullmatch(
        r"[-+]?(?:[\d.]+(?:e[-+]?\d+)?|nan|inf)", flag.value
    )
    value = flag.value if is_number or is_placeholder(flag.value) else _text(flag.value)
    return f"{name}=[{value}]" if takes in ("numbers", "texts") else f"{name}={value}"


def _text(value: str) -> str:
    return json.dumps(unquoted(value), ensure_ascii=False)


def for_python(thing: T) -> T:
    """Return a function whose errors, warnings and notes name arguments. Leave a class be."""
    return cast(T, _wrapped(thing)) if inspect.isfunction(thing) else thing


@functools.cache
def _wrapped(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*args: Any, **options: Any) -> Any:
        if _keeps_flags.get():
            return function(*args, **options)
        reword = functools.partial(
            in_python,
            function=function.__name__,
            parameters=inspect.signature(function).parameters,
            own=list(_names_in([*args, *options.values()])),
        )
        if warn := options.get("warn"):
            options["warn"] = lambda warning: warn(reword(warning))
        with _errors_reworded(reword):
            result = function(*args, **options)
        if isinstance(result, AbstractContextManager):
            return _entered(result, reword)
        return _with_messages(result, reword)

    call.__module__ = "ftm_testbed"  # Pickle looks a function up by its module and its name.
    return call


def _names_in(given: Iterable[object]) -> Iterator[str]:
    for one in given:
        if isinstance(one, list | tuple):
            yield from _names_in(one)
        elif isinstance(one, str | os.PathLike):
            name = os.fsdecode(one)
            yield from (name, os.path.split(name)[1])


@contextmanager
def _errors_reworded(reword: Reword) -> Iterator[None]:
    try:
        yield
    except (FtmError, KeyboardInterrupt, OSError) as error:
        if isinstance(error, FtmError):
            error.args = tuple(reword(one) if isinstance(one, str) else one for one in error.args)
        if isinstance(error, DeviceError):
            error.problem = reword(error.problem)
        if notes := getattr(error, "__notes__", None):
            error.__notes__ = list(map(reword, notes))
        raise


@contextmanager
def _entered(manager: AbstractContextManager[T], reword: Reword) -> Iterator[T]:
    with _errors_reworded(reword), manager as opened:
        yield opened


def _with_messages(value: Any, reword: Reword, is_message: bool = False) -> Any:
    """Return a result with its messages reworded, or the very same object if none changes."""
    if isinstance(value, str):
        return reword(value) if is_message else value
    if (
        type(value) in (list, tuple)
        and value
        and (is_message or dataclasses.is_dataclass(value[0]))
    ):
        items = [_with_messages(one, reword, is_message) for one in value]
        return (
            value if all(a is b for a, b in zip(items, value, strict=True)) else type(value)(items)
        )
    if not dataclasses.is_dataclass(value) or isinstance(value, type):
        return value
    # `vars` holds no field that is only read when it is asked for.
    fields = {field.name for field in dataclasses.fields(value) if field.init}
    changes = {
        name: new
        for name, old in getattr(value, "__dict__", {}).items()
        if name in fields and not name.startswith("_")
        if (new := _with_messages(old, reword, name in _MESSAGES)) is not old
    }
    return dataclasses.replace(value, **changes) if changes else value
