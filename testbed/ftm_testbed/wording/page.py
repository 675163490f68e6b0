"""Reword messages for the page: `--over cable` becomes “Over” set to cable."""

from collections.abc import Iterable, Mapping

from ftm_testbed.wording.mentions import Call, Flag, is_placeholder, reworded
from ftm_testbed.wording.vocabulary import COMMANDS, OPTIONS

#: Advice that the page cannot follow.
_DROPPED = (
    "; add --resume to go on",
    ", or replace it with --force",
    ", or set the file aside with --force",
)


def for_page(text: str, fields: Mapping[str, str] | None = None, own: Iterable[str] = ()) -> str:
    """`fields` gives the label of the page's field for a flag, where the page has one.

    `own` are the user's names, which stay as they are whatever they look like.
    """

    def say(mention: Flag | Call) -> str:
        if isinstance(mention, Call):
            flags = [flag for flag in mention.flags if flag.name not in ("--out", "--port")]
            given = " and ".join(map(say, flags))
            return COMMANDS[mention.command].plain + (given and f" with {given}")
        label = f"“{(fields or {}).get(mention.name, OPTIONS[mention.name].plain)}”"
        if mention.value is None or is_placeholder(mention.value):
            return label
        return f"{label} {'is' if mention.is_subject else 'set to'} {mention.value}"

    for advice in _DROPPED:
        text = text.replace(advice, "")
    return reworded(text, say, own)
