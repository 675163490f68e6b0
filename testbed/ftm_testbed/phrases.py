"""Wording that messages, tables and reports share."""

from collections.abc import Mapping


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def tally(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{number:,} {name}" for name, number in counts.items())


def duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours:,} h {minutes} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"


def number(value: float | None, spec: str) -> str:
    """Format a number, with a dash for an unknown one."""
    return "-" if value is None else format(value, spec)


def source_label(source: str) -> str:
    return f"{source} (not a measurement)" if source in ("emulated", "simulated") else source
