"""Judge a line of a table that lacks the usual number of cells, or a number as its measurement."""

import re
from collections.abc import Sequence
from typing import Literal

from ftm_testbed.capture.importers.rows.cells import is_number, trimmed
from ftm_testbed.capture.importers.rows.failures import is_failure, is_void
from ftm_testbed.capture.importers.rows.layouts import Layout

_RULER = re.compile(r"(?=.*(?:---|===))[-=+|:\s,;]*")
_GAP = re.compile(r"\W*|nan|n/?a|null|none", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NV|[A-Z/0]+[!?])|//)")
#: A "rare" line is a row only if lines of its width are common.
Kind = Literal["row", "rare", "other"]


class Judge:
    def __init__(self, layout: Layout) -> None:
        self._layout, rows = layout, layout.rows
        shared = range(min(layout.width, len(layout.roles)))
        self._numeric = [at for at in shared if all(is_number(row[at]) for row in rows[:50])]
        self._negative = [at for at in self._numeric if all(row[at][0] == "-" for row in rows[:50])]
        # Where each line begins with its type, as in RTT,5.2 and ACC,0.1,0.2, only one type counts.
        tags = {row[0] for row in rows}
        self._tag = min(tags) if len(tags) == 1 and min(tags).isalpha() else ""
        #: False if the rows themselves begin as comments do, as #1, #2 and so on.
        self.has_comments = 2 * sum(bool(_COMMENT.match(row[0])) for row in rows) <= len(rows)

    def is_alike(self, cells: Sequence[str]) -> bool:
        """Whether a line has numbers where the usual rows have, and no text there."""
        own = [
            cells[at] for at in self._numeric if at < len(cells) and not _GAP.fullmatch(cells[at])
        ]
        return bool(own) and all(map(is_number, own)) and self._tag in ("", cells[0])

    def kind(self, line: str, cells: Sequence[str]) -> Kind:
        layout, named = self._layout, len(self._layout.roles)
        own, width = cells[:named], len(trimmed(cells, named))
        if not any(own) or _RULER.fullmatch(line) or (self.has_comments and _COMMENT.match(line)):
            return "other"
        if len(cells) == layout.width or named <= width <= max(named, layout.header_width):
            return "other" if self._is_prose(line, own) else "row"
        if not (layout.header_width and self.is_alike(cells)):
            return "other"
        if width > named:
            is_remark = not re.search(r"\d", "".join(cells[named:]))
            # In "7,Lab, 2,5.1", a comma within a text has moved the fields after it.
            # Where two lines ran together, another number stands in the RSSI's place.
            has_moved = bool(re.search(r"[^\W\d], ", line) and re.search(r",\S", line))
            has_moved |= any(re.match("[1-9]", cells[at]) for at in self._negative)
            return "row" if is_remark else "other" if has_moved else "rare"
        if self._ends_with_a_responder(trimmed(cells)):
            return "row"
        # Some tools drop a row's last, empty cells. A row that was cut looks the same, so it is
        # taken only if all that is read lies before the cut, or if it has no measurement to spoil.
        said = [cells[at] for at in layout.probes if at < width - 2]
        has_failed = len(said) == len(layout.probes) and all(map(is_void, said))
        if width > layout.width or has_failed or not any(layout.roles[width - 1 :]):
            return "row"
        return "rare" if 1 < width <= layout.probes[0] else "other"

    def _ends_with_a_responder(self, cells: Sequence[str]) -> bool:
        """Whether a row with a group of cells for each responder lacks only whole groups."""
        roles, (first, second, *_) = self._layout.roles, [*self._layout.probes, 0]
        size, last = second - first, len(cells) - 1
        if size < 2 or last < first or (len(roles) - len(cells)) % size:
            return False
        shortest = min((len(row[last]) for row in self._layout.rows if last < len(row)), default=0)
        return "word" in roles[-size:] and len(cells[last]) >= shortest

    def _is_prose(self, line: str, cells: Sequence[str]) -> bool:
        """Tell prose that happens to have as many cells as a row from a row such as "AP1,NaN"."""
        said = [cells[at] for at in self._layout.probes if at < len(cells)]
        has_words = any(re.search(r"[\s:]", cell) for cell in said)
        if any(map(is_number, cells)):
            return any("FTM Error" in cell for cell in said)
        return has_words or (is_failure(line) and (len(cells) == 1 or " " in "".join(cells)))
