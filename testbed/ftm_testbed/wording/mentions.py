"""Find the flags and commands that a message names, and leave the user's own text alone."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ftm_testbed.wording.vocabulary import COMMANDS, OPTIONS, Option, option_of

_NAMES = "|".join(COMMANDS)
_QUOTED = r"""(?<!\w)(?:'[^'\n]*'|"[^"\n]*")(?!\w)"""
#: A flag stands alone. In `a--force`, `--force.csv` or `--force/b` it is part of a name.
_FLAG = r"(?<![^\s(`])--[a-z]+(?:-[a-z]+)*(?=[.,;:)?`]*(?:\s|$))"
_COMMAND = rf"`testbed (?P<command>{_NAMES})(?P<words>(?: [^`]*)?)`"
_WORD = re.compile(rf" ({_QUOTED}|\S+?(?=[.,;:)?`]*(?:\s|$)))")
_WORD_OR_QUOTED = re.compile(rf"{_QUOTED}|\S+")
#: A value that is refused can be any word at all, as in "--over wire: give cable or air".
_REFUSED = re.compile(rf"(?: ({_QUOTED}|\S*))?(?=: )")
#: A command as a verb, as in "import it with --over cable". "The range" is no command.
_VERB = r"(?:^|(?<=[.;:,(\n])\s*|\b(?:or|and|then|so|see|to) |`testbed )"
_ADVISED = re.compile(rf"{_VERB}({_NAMES})`?(?: | [^.;:]*?\bwith (?:[^.;:]*? )?)$", re.IGNORECASE)


@dataclass(frozen=True)
class Flag:
    """`command` is the one that the message says the flag is for, if it does say.

    A flag `is_subject` if the message is about it, as in "--runs 0: give 1 or more".
    """

    name: str
    value: str | None = None
    command: str = ""
    is_subject: bool = False


@dataclass(frozen=True)
class Call:
    """A whole command, which a message writes in backticks."""

    command: str
    arguments: tuple[str, ...]
    flags: tuple[Flag, ...]


def reworded(text: str, say: Callable[[Flag | Call], str], own: Iterable[str] = ()) -> str:
    """Replace each mention by what `say` makes of it.

    Text in quotes stays as it is, and so does each of `own`, such as the names of the user's files.
    """
    if "--" not in text and "`testbed " not in text:
        return text
    names = sorted((name for name in own if "--" in name or "`" in name), key=len, reverse=True)
    kept = "|".join([*map(re.escape, names), _QUOTED])
    pattern = re.compile(rf"{kept}|{_COMMAND}|(?P<flag>{_FLAG})")
    pieces, at = [], 0
    while found := pattern.search(text, at):
        said, end = found[0], found.end()
        if found["command"]:
            said = say(_call(found["command"], found["words"]))
        elif found["flag"] in OPTIONS:
            flag, end = _flag(text, found)
            said = say(flag)
        if said.endswith("...") and text.startswith(".", end):
            end += 1  # The ellipsis ends the sentence too.
        pieces += [text[at : found.start()], said]
        at = end
    return "".join([*pieces, text[at:]])


def _call(command: str, text: str) -> Call:
    words, arguments, flags = _WORD_OR_QUOTED.findall(text), [], []
    while words:
        if (word := words.pop(0)) not in OPTIONS:
            arguments.append(word)
            continue
        takes_one = option_of(command, word).takes != "nothing"
        has_value = takes_one and words and words[0] not in OPTIONS
        flags.append(Flag(word, words.pop(0) if has_value else None, command))
    return Call(command, tuple(arguments), tuple(flags))


def _flag(text: str, found: re.Match[str]) -> tuple[Flag, int]:
    """Return the flag with its value, and where the two end."""
    name, before, end = found[0], text[: found.start()], found.end()
    advised = _ADVISED.search(before)
    command = advised[1].lower() if advised else ""
    option = option_of(command, name)
    if option.takes == "nothing":
        return Flag(name, None, command), end
    is_first = not before or before.endswith(("\n", ": "))
    if is_first and (refused := _REFUSED.match(text, end)):
        return Flag(name, refused[1], is_subject=True), refused.end()
    if (word := _WORD.match(text, end)) and _is_value(word[1], option):
        return Flag(name, word[1], command), word.end()
    return Flag(name, None, command), end


def _is_value(word: str, option: Option) -> bool:
    """An ordinary word is the sentence going on, as in "--columns can name them"."""
    is_prose = re.fullmatch(r"[A-Z]?[a-z]+(?:'[a-z]+)?", word) or word.startswith(("--", "("))
    return word in option.choices or not is_prose


def is_placeholder(value: str) -> bool:
    return bool(re.fullmatch(r"[A-Z]+(?:\.\.\.)?", value))


def unquoted(value: str) -> str:
    return value[1:-1] if re.fullmatch(_QUOTED, value) else value
