"""Reading a capture in a command imports no heavy library."""

import subprocess
import sys
from pathlib import Path

CAPTURE = Path(__file__).parents[2] / "released/1/capture.ftm"
PROGRAM = """
import sys
from ftm_testbed.start_up import start_as_command
start_as_command()
from ftm_testbed.analysis.statistics.observations import observe
from ftm_testbed.capture.selecting import select
capture = select(sys.argv[1], where="session<9")
observe(capture)
print(sorted({"pandas", "pydantic", "scipy"} & set(sys.modules)))
import numpy, scipy.special
print("numpy.f2py.rules" in sys.modules)
numpy.testing.assert_equal(1, 1)
print(len(capture.sessions.to_pandas()))
"""


def test_heavy_modules_wait_until_they_are_used():
    output = subprocess.check_output([sys.executable, "-c", PROGRAM, CAPTURE], text=True)
    assert output.split() == ["[]", "False", "9"]
