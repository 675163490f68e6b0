"""schemathesis, on the API's own description."""

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

import ftm_testbed
from ftm_testbed.web import limits
from support import logs

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


@pytest.mark.parametrize("mode", schemathesis.GenerationMode)
def test_no_request_gives_a_server_error(connect, tmp_path, monkeypatch, mode):
    """Analyses are queued but not run. The endless events are what /api/update gives."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(limits, "JOBS_AT_ONCE", 0)
    (tmp_path / "a.log").write_text(logs.recording(4))
    ftm_testbed.import_files(tmp_path / "a.log", tmp_path / "work/a.ftm", distance=3.7)
    url = connect().base_url.join("/openapi.json")
    schema = schemathesis.openapi.from_url(str(url)).exclude(path="/api/events")
    operations = [found.ok() for found in schema.get_all_operations()]
    tried = set()
    for operation in operations:
        if mode.is_negative and not operation.body:
            continue

        @given(operation.as_strategy(generation_mode=mode))
        @settings(max_examples=20, suppress_health_check=list(HealthCheck))
        def holds(case):
            tried.add(case.call_and_validate(checks=CHECKS).status_code)

        holds()
    assert tried >= ({422} if mode.is_negative else {200, 202, 404, 422})
