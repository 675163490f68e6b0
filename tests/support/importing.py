"""Import text as the command does, and follow its advice as a user would."""

import re
import shlex

import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.capture.importers.importing import import_files


def write(folder, name, text):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def read(folder, text, name="table.csv", **options):
    return import_files(write(folder, name, text), **options)


def table(header, rows, delimiter=","):
    return "".join(f"{line}\n" for line in [header, *(delimiter.join(map(str, r)) for r in rows)])


def ranges_m(capture):
    return (np.array(capture.frames["rtt_ps"]) * METRES_PER_RTT_PS).round(3).tolist()


def of(capture, name):
    return capture.sessions[name].to_pylist()


def said(capture):
    return "\n".join(capture.provenance["notes"])


def advised(message, *names, which=0):
    """Return the --columns of a message as a shell would pass it, with each NAME filled in."""
    [spec] = shlex.split(re.findall(r'--columns ("[^"]*")', str(message))[which])
    for name in names:
        spec = spec.replace("NAME", name, 1)
    return spec
