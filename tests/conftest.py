import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

import ftm_testbed

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=100
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With FTM_NO_SKIPS set, as in CI, a missing tool or recording is a failure."""
    report = yield
    if report.skipped and os.environ.get("FTM_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped although FTM_NO_SKIPS is set: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def field_data():
    folder = os.environ.get("FTM_FIELD_DATA")
    if not folder:
        pytest.skip("set FTM_FIELD_DATA to the folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    return ftm_testbed.demo(tmp_path_factory.mktemp("demo"))
