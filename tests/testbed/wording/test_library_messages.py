"""Every flag and command that the library's messages name has a right translation."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import ftm_drivers
import ftm_sim
import ftm_testbed
from ftm_testbed.wording import vocabulary
from ftm_testbed.wording.mentions import Call, reworded
from ftm_testbed.wording.page import for_page
from ftm_testbed.wording.python import in_python
from support.commands import COMMANDS

FLAG_OR_COMMAND = re.compile(r"(?<![\w-])--[a-z]|`testbed ")
#: These name the flags of other programs, or speak only to the command line.
NOT_MESSAGES = (
    "ftm_drivers/esp32/stock.py",
    "ftm_sim/bench/emulated/esp32_stock.py",
    "ftm_testbed/cli/",
    "ftm_testbed/pytest_plugin.py",
    "ftm_testbed/wording/",
)
OTHER_PROGRAMS = {"--env", "--rm", "--user", "--version", "--volume", "--workdir"}
#: A flag that has several spellings in Python needs its command named, except in a command's own
#: code, where the function that was called decides.
OWN_CODE = {
    "ftm_drivers/esp32/flashing/": "flash",
    "ftm_testbed/analysis/replay/": "replay",
    "ftm_testbed/capture/importers/": "import",
    "ftm_testbed/rig/boards.py": "flash",
    "ftm_testbed/studies/": "study",
    "ftm_testbed/surveys/": "range",
    "ftm_testbed/web/": "serve",
}
OPTIONS = {
    (name, flag): option
    for name, command in COMMANDS.items()
    for option in command.params
    for flag in option.opts
    if flag.startswith("--")
}


def texts(node):
    """The strings in a syntax tree, without docstrings, and with a 7 for whatever is filled in."""
    if isinstance(node, ast.JoinedStr):
        parts = (part.value if isinstance(part, ast.Constant) else "7" for part in node.values)
        yield node.lineno, "".join(parts)
        for part in node.values:
            if isinstance(part, ast.FormattedValue):
                yield from texts(part.value)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.lineno, node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


def messages():
    for package in (ftm_testbed, ftm_sim, ftm_drivers):
        root = Path(package.__file__).parent
        for path in sorted(root.rglob("*.py")):
            name, source = path.relative_to(root.parent).as_posix(), path.read_text("utf-8")
            if not name.startswith(NOT_MESSAGES) and FLAG_OR_COMMAND.search(source):
                for line, text in texts(ast.parse(source)):
                    if FLAG_OR_COMMAND.search(text) and text not in OTHER_PROGRAMS:
                        yield f"{name}:{line}", text


def faults(place, text):
    mentions = []
    reworded(text, lambda mention: mentions.append(mention) or "")
    for translated in (in_python(text), for_page(text)):
        if left := FLAG_OR_COMMAND.search(translated):
            yield f"{translated[left.start() :][:30]!r} is not translated"
    own = next((name for start, name in OWN_CODE.items() if place.startswith(start)), "")
    for mention in mentions:
        for flag in mention.flags if isinstance(mention, Call) else [mention]:
            takers = [name for name, known in OPTIONS if known == flag.name]
            spellings = {vocabulary.argument_of(name, flag.name) for name in takers}
            if not takers or (flag.command and flag.command not in takers):
                yield f"testbed {flag.command} has no {flag.name}"
            elif len(spellings) > 1 and not flag.command and own not in takers:
                yield f"{flag.name} may be any of {sorted(spellings)}; name its command"


def test_each_message_can_be_translated():
    found = list(messages())
    assert len(found) > 80
    wrong = [f"{place}: {fault}" for place, text in found for fault in faults(place, text)]
    assert not wrong, "\n".join(dict.fromkeys(wrong))


@pytest.mark.parametrize(
    "text",
    [
        "give --no-such-flag",
        "run `testbed nothing`",
        "run `testbed fit --distance 3`",
        "fit it with --over cable",
        "give --distance",
    ],
)
def test_a_message_that_cannot_be_translated_is_found(text):
    assert list(faults("ftm_testbed/analysis/fit/fitting.py:1", text))


def test_the_vocabulary_names_each_flags_own_argument():
    assert set(vocabulary.COMMANDS) == set(COMMANDS) - {"completion"}
    wrong = []
    for (name, flag), option in OPTIONS.items():
        if flag in vocabulary.OPTIONS and flag != "--json":
            function = getattr(ftm_testbed, vocabulary.COMMANDS[name].function)
            argument = vocabulary.argument_of(name, flag)
            if argument not in inspect.signature(function).parameters:
                wrong.append(f"{name} {flag}: {function.__name__} has no {argument}")
            if option.is_flag != (vocabulary.option_of(name, flag).takes == "nothing"):
                wrong.append(f"{name} {flag}: does it take a value?")
    homes = {(option.home, flag) for flag, option in vocabulary.OPTIONS.items() if option.home}
    wrong += [f"{name} has no {flag}" for name, flag in sorted(homes - set(OPTIONS))]
    assert not wrong, "\n".join(wrong)
