"""Tell by its name that a file in a folder, or a sheet in a workbook, holds no measurements.

Such a file may well hold a table with a distance in it, so its contents cannot be relied on.
"""

import re
from pathlib import PurePosixPath

_SYSTEM = re.compile(r"\..*|__MACOSX|__pycache__|~\$.*|thumbs\.db|desktop\.ini", re.IGNORECASE)
_SUFFIXES = {
    "a document": "md rst pdf doc docx odt rtf ppt pptx odp html htm tex bib",
    "a picture or a film": "png jpg jpeg gif svg eps bmp tif tiff heic webp fig mp4 mov avi mkv",
    "a program or its settings": "py pyc ipynb m r c cpp h ino java kt js sh bat toml yaml yml ini",
    "a capture, which needs no import": "ftm ftm-wal ftm-shm ftm-journal",
    "a backup": "bak orig",
}
_TITLES = {
    "a document": r"(read ?me|licen[cs]e|copying|changelog|citation)([\W_].*)?|notes?|info|about",
    "a summary": r"(.*[\W_])?(summary|statistics|stats|overview|pivot|averages|means)\d*",
    "a list of positions or true distances": (
        r"(.*[\W_])?(anchors|responders|(ap|anchor)[\W_]?(positions|locations|coordinates))"
        r"|aps|truth|(ground|true)[\W_]?(truth|distances)"
    ),
}


def why_stray(path: PurePosixPath) -> str | None:
    if any(_SYSTEM.fullmatch(part) for part in path.parts):
        return "it is a hidden or system file"
    for kind, suffixes in _SUFFIXES.items():
        if path.suffix[1:].lower() in suffixes.split():
            return f"by its name it is {kind}"
    return why_stray_title(path.stem)


def why_stray_title(title: str) -> str | None:
    kinds = (kind for kind, words in _TITLES.items() if re.fullmatch(words, title[:200].lower()))
    return next((f"by its name it is {kind}" for kind in kinds), None)
