"""An error model as lines and tables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.phrases import count, number, source_label
from ftm_testbed.reports.models.part_words import FAMILY_NAMES, found_parts, metres, slip_words
from ftm_testbed.reports.tables import TextTable, View, labelled, table_of

if TYPE_CHECKING:
    from ftm_sim.models.error_model import ErrorModel, Estimate, Level, Structure


def model(fitted: ErrorModel) -> View:
    yield from headline(fitted)
    for structure in fitted.structure:
        yield ""
        yield _parts(structure, found_parts(structure))
        yield from _left_out(structure)
    yield ""
    yield "The error at each level of power:"
    yield model_table(fitted).only(
        "dBm", "MHz", "frames", "failed", "mean m", "std m", "family", "p"
    )
    if any(level.evidence and level.evidence.mean_ps for level in fitted.levels):
        yield "The intervals are 95 % ones. A small p means that the family fits poorly."
    yield from labelled("note", fitted.notes)
    if fitted.held_out:
        yield from ("", fitted.held_out.summary)


def _left_out(structure: Structure) -> Iterator[str]:
    from ftm_sim.models.error_model import BY_CHANCE, NO_GAIN

    by_cause = defaultdict(list)
    for part, cause in structure.left_out.items():
        alone = cause.startswith("no second")
        by_cause["there is only one" if alone else cause].append(part)
    if absent := by_cause.pop(NO_GAIN, []) + by_cause.pop(BY_CHANCE, []):
        yield f"Looked for, but not found: {', '.join(absent)}."
    if by_cause:
        causes = (f"{', '.join(parts)} ({cause})" for cause, parts in by_cause.items())
        yield f"Not measured: {'; '.join(causes)}."


def headline(fitted: ErrorModel) -> list[str]:
    over = {"air": "; over the air", "cable": "; over a cable", None: ""}[fitted.over]
    title = f"Error model {fitted.name!r}; source: {source_label(fitted.source)}{over}"
    return [title, *findings(fitted)]


def findings(fitted: ErrorModel) -> list[str]:
    """What the model says of its radio, in a few sentences."""
    levels = sorted(
        (one for one in fitted.levels if one.error), key=lambda one: -(one.rssi_dbm or 0)
    )
    widths = list(dict.fromkeys(one.bandwidth_mhz for one in levels))
    said = [
        "The true distance is unknown, so the errors below are measured from each file's mean at "
        "its strongest power. They lack the radio's offset, and are wrong if anything moved."
    ] * (fitted.reference != "truth")
    for width in widths:
        own = [one for one in levels if one.bandwidth_mhz == width]
        first, last = map(_error_words, (own[0], own[-1]))
        start = f"At {width} MHz a" if width and len(widths) > 1 else "A"
        said.append(f"{start} range errs by {first}{f', and by {last}' * (len(own) > 1)}.")
    if fitted.multipath:
        spread = metres(fitted.multipath.error.moments_ps()[1])
        said.append(f"Over the air each place adds a bias, which scatters by {spread}.")
    said += dict.fromkeys(
        f"The radio slips: it {slip_words(one.slips, fitted.step_ps)}."
        for one in fitted.structure
        if one.slips
    )
    if fitted.recorded:
        said.append(f"The model plays back {count(len(fitted.recorded), 'recorded session')}.")
    return said


def moments_ps(level: Level) -> tuple[float, float] | tuple[None, None]:
    """A level's mean and standard deviation as observed, or else those of its distribution."""
    if (seen := level.evidence) and seen.mean_ps and seen.std_ps:
        return seen.mean_ps.value, seen.std_ps.value
    return level.error.moments_ps() if level.error else (None, None)


def _error_words(level: Level) -> str:
    mean_ps, std_ps = moments_ps(level)
    at = "" if level.rssi_dbm is None else f" at {level.rssi_dbm:.0f} dBm"
    return f"{metres(mean_ps or 0.0, '+')} with a spread of {metres(std_ps or 0.0)}{at}"


def model_table(model: ErrorModel) -> TextTable:
    several = len({level.bandwidth_mhz for level in model.levels}) > 1
    records = [_model_record(level, several) for level in model.levels]
    table = table_of(records, "family", "parameters")
    return TextTable(table.headers, table.rows, table.left, kept=("mean m", "std m"))


def _model_record(level: Level, with_bandwidth: bool) -> dict[str, str]:
    error, seen = level.error, level.evidence
    parameters = (
        f"{name.removesuffix('_ps')} {metres(value) if name.endswith('_ps') else f'{value:.3g}'}"
        for name, value in (error.parameters if error else {}).items()
    )
    mean_ps, std_ps = moments_ps(level)
    return {
        "dBm": number(level.rssi_dbm, ".1f"),
        **({"MHz": number(level.bandwidth_mhz, "d")} if with_bandwidth else {}),
        "sessions": number(seen.sessions if seen else None, ","),
        "frames": number(seen.frames if seen else None, ","),
        "failed": number(level.failure_rate, ".0%"),
        "mean m": _metres(mean_ps, "+") + _margin(seen.mean_ps if seen else None),
        "std m": _metres(std_ps) + _span(seen.std_ps if seen else None),
        "family": FAMILY_NAMES[error.family] if error else "-",
        "parameters": ", ".join(parameters),
        "KS": number(seen.ks_distance if seen else None, ".3f"),
        "p": number(seen.p_value if seen else None, ".3f"),
    }


def _metres(value_ps: float | None, sign: str = "") -> str:
    return "-" if value_ps is None else f"{value_ps * METRES_PER_RTT_PS:{sign}z,.2f}"


def _margin(estimate: Estimate | None) -> str:
    return f" ± {_metres((estimate.high - estimate.low) / 2)}" if estimate else ""


def _span(estimate: Estimate | None) -> str:
    """For a lopsided interval."""
    return f" ({_metres(estimate.low)}-{_metres(estimate.high)})" if estimate else ""


def parts_table(structure: Structure) -> TextTable:
    """Each part of the error in words, or why it is left out."""
    left_out = {part: f"left out: {cause}" for part, cause in structure.left_out.items()}
    return _parts(structure, found_parts(structure) | left_out)


def _parts(structure: Structure, words: dict[str, str]) -> TextTable:
    width = f" at {structure.bandwidth_mhz} MHz" * bool(structure.bandwidth_mhz)
    headers = [f"part{width}", "found"]
    return TextTable(headers, [list(row) for row in words.items()], tuple(headers))
