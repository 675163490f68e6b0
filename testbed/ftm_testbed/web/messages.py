"""The library's messages as the page shows them: no flags, no commands, no folders."""

import os
from collections.abc import Iterable
from pathlib import Path

from ftm_testbed.wording.page import for_page


def plain_message(text: str, folder: Path | None = None, own: Iterable[str] = ()) -> str:
    """Files in `folder` are called by their bare names. The names in `own` stay as they are."""
    return for_page(text if folder is None else text.replace(f"{folder}{os.sep}", ""), own=own)
