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
print(len(capture.sessions.to_pandas()))
"""


def test_pandas_is_left_alone_until_a_data_frame_is_asked_for():
    output = subprocess.check_output([sys.executable, "-c", PROGRAM, CAPTURE], text=True)
    assert output.split() == ["[]", "9"]
