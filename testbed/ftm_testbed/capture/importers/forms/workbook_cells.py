"""A program that prints the cells of the workbook on its standard input, as JSON.

It runs apart because the library holds a sheet's whole range in memory. A small file can claim a
range so large that the process ends, and that must not be the user's process. Its arguments are
the most memory, in bytes, and the most seconds of CPU that it may use.
"""

import io
import json
import re
import sys
from contextlib import suppress
from typing import Any

_BREAKS = re.compile(r"[\t\r\n\0]+")


def _text(cell: Any) -> str:
    if type(cell) is float:
        return str(int(cell)) if cell.is_integer() and abs(cell) < 2**53 else repr(cell)
    if type(cell) is bool:
        return str(cell).lower()
    return _BREAKS.sub(" ", str(cell))


def _worksheet(sheet: Any) -> dict[str, Any]:
    """Return a sheet as tab-separated lines, and the columns that hold numbers typed as text."""
    rows = sheet.to_python() if sheet.start else []
    top, left = sheet.start or (0, 0)
    for (first, column), (last, _) in sheet.merged_cell_ranges or ():
        if 0 <= first - top < len(rows) and 0 <= column - left < len(rows[0]):
            for row in rows[first - top + 1 : last - top + 1]:
                row[column - left] = rows[first - top][column - left]
    lines, typed_as_text = [""] * top, set()
    for row in rows:
        if row.count("") == len(row):
            lines.append("")
            continue
        cells = list(map(_text, row))
        typed_as_text |= {
            at for at, x in enumerate(row) if type(x) is str and x.lstrip("-+ ")[:1].isdigit()
        }
        if len(row) > 1 and '"' in "".join(cells):
            cells = ['"' + x.replace('"', '""') + '"' if '"' in x else x for x in cells]
        lines.append("\t".join(cells))
    return {"text": "\n".join(lines) + "\n", "typed_as_text": sorted(typed_as_text)}


def main() -> None:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    data = io.BytesIO(sys.stdin.buffer.read())
    if sys.platform != "win32":
        import resource

        kinds = (resource.RLIMIT_DATA, resource.RLIMIT_CPU, resource.RLIMIT_CORE)
        for kind, most in zip(kinds, [*map(int, sys.argv[1:]), 0], strict=True):
            with suppress(ValueError, OSError):  # A lower limit is set already.
                resource.setrlimit(kind, (most, most))
    try:
        book = CalamineWorkbook.from_filelike(data)
        sheets = [
            {"title": about.name}
            | (
                _worksheet(book.get_sheet_by_index(at))
                if about.visible == SheetVisibleEnum.Visible
                else {}
            )
            for at, about in enumerate(book.sheets_metadata)
            if about.typ == SheetTypeEnum.WorkSheet
        ]
        print(json.dumps({"sheets": sheets}))
    except (CalamineError, OSError, ValueError) as error:
        print(json.dumps({"error": str(error)}))


if __name__ == "__main__":
    main()
