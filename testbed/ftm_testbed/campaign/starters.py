"""Commented rig and campaign files to start from."""

from pathlib import Path

from ftm_drivers.errors import InputError
from ftm_drivers.settings import nearest
from ftm_testbed.outputs import StrPath, check_free, write_text

EXAMPLES = Path(__file__).with_name("examples")
DEFAULT = "emulated"


def init(folder: StrPath, *, example: str = DEFAULT, force: bool = False) -> list[Path]:
    """Write `rig.toml` and `campaign.toml` into a folder, and return their paths."""
    names = [path.name for path in EXAMPLES.iterdir() if path.is_dir()]
    if example not in names:
        raise InputError(f"there is no example {example!r}; {nearest(example, names)}")
    paths = [Path(folder, name) for name in ("rig.toml", "campaign.toml")]
    for path in paths:
        check_free(path, force)
    for path in paths:
        write_text(path, (EXAMPLES / example / path.name).read_text(encoding="utf-8"))
    return paths
