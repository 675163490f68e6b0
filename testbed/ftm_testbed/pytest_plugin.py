"""The `rig` fixture: a lab's tests run on its hardware, or on the emulated rig if none is named."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

import ftm_testbed

if TYPE_CHECKING:
    from ftm_testbed.surveys.scripting import OpenRig


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("ftm-testbed").addoption(
        "--ftm-rig",
        metavar="FILE",
        default=os.environ.get("FTM_RIG"),
        help="the rig file for the `rig` fixture (default: $FTM_RIG, else an emulated rig)",
    )


@pytest.fixture
def rig(request: pytest.FixtureRequest) -> "Iterator[OpenRig]":
    """An open FTM rig. It is parked and released after each test, however that ends."""

    def prompt(instruction: str) -> None:
        if request.config.getoption("capture") != "no":
            raise ftm_testbed.FtmError(f"this needs an operator ({instruction}); run pytest -s")
        input(f"\n{instruction}, then press Enter: ")

    with ftm_testbed.open_rig(request.config.getoption("ftm_rig"), prompt=prompt) as opened:
        yield opened
