"""Reword messages for the page: `--over cable` becomes “Measured over” set to cable.

A flag's plain name in the vocabulary is the label of its field on the page.
"""

import re
from collections.abc import Iterable

from ftm_testbed.wording.mentions import Call, Flag, is_placeholder, reworded, unquoted
from ftm_testbed.wording.vocabulary import COMMANDS, OPTIONS

#: Advice that the page cannot follow, or follows in another way.
_ADVICE = {
    r"; add --resume to go on": "",
    r", or (replace it|set the file aside) with --force": "",
    r"; (--out or )?--json [a-z ]+ all": "",
    r"\. In a shell, [^.]*": "",
    r"; `testbed init DIR` writes an example": "",
    r", and send the developers the file from --report": "",
    r"; `testbed export --sessions` gives the summaries": "",
    r"`testbed run [^`]*--resume`": "“Resume”",
    r"rehearse with --simulate": "set “Run on” to the mirror instead",
    r"replay it with --recorded, or": "set “Model” to play the capture back, or choose",
    r"import or range with (?=--)": "upload it again with ",
    r"\b(?:import(?: it)?(?: again)?|run `testbed import`) with (?=--)": "upload it again with ",
    r"give it to `testbed import --distance[^`]*`": "upload it again with --distance",
    r" \(see import --over\)": "",
    r"; group with --by": "; see “Group by”",
}
#: Turns of phrase that suit a flag, and not a field.
_SMOOTHED = {
    r"`(“[^`]*)`": r"\1",
    r"\ba (“[^”]+”) set to": r"a \1 of",
    r"\b(?:give|add|use|try) (“[^”]+”) set to": r"set \1 to",
    r"\b(?:Give|Add|Use|Try) (“[^”]+”) set to": r"Set \1 to",
    r"(“[^”]+”)( set to \S+ or) \1 set to": r"\1\2",
    r"(?<=\. )the (?=capture's report|testbed's|rig check)": "The ",
    r"(?<=[.?] )upload it again": "Upload it again",
}


def for_page(text: str, own: Iterable[str] = ()) -> str:
    """`own` are the user's names, which stay as they are whatever they look like."""
    for advice, instead in _ADVICE.items():
        text = re.sub(advice, instead, text, flags=re.IGNORECASE)
    text = reworded(text, _say, own)
    for phrase, instead in _SMOOTHED.items():
        text = re.sub(phrase, instead, text)
    return text


def _say(mention: Flag | Call) -> str:
    if isinstance(mention, Call):
        flags = [flag for flag in mention.flags if flag.name not in ("--out", "--port")]
        given = " and ".join(map(_say, flags))
        return COMMANDS[mention.command].plain + (given and f" with {given}")
    label = f"“{OPTIONS[mention.name].plain}”"
    if mention.value is None or is_placeholder(mention.value):
        return label
    # The quotes are for a shell, and must not be typed into a field.
    return f"{label} {'is' if mention.is_subject else 'set to'} {unquoted(mention.value)}"
