"""schemathesis, on the API's own description."""

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

import ftm_testbed
from ftm_testbed.web import limits
from ftm_testbed.web.jobs.queue import Jobs
from support import logs
from support.served import campaign_text

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


def use_existing_names(case, upload):
    """Random names are all refused as unknown, and so would try nothing behind that check."""
    known = {"capture": "a.ftm", "captures": ["a.ftm"], "files": ["a.ftm"], "out": "b.ftm"}
    known |= {"name": "a.ftm", "upload": upload, "upload_id": upload, "text": campaign_text()}
    for part in (case.path_parameters, case.query, case.body):
        if isinstance(part, dict) and part.get("kind") != "study":
            part.update({key: value for key, value in known.items() if key in part})


@pytest.mark.parametrize("mode", schemathesis.GenerationMode)
def test_no_request_gives_a_server_error(connect, tmp_path, monkeypatch, mode):
    """Jobs are queued but not run. The endless events are what /api/update gives."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(limits, "JOBS_WAITING", 1000)
    monkeypatch.setattr(limits, "UPLOADS_KEPT", 1000)
    monkeypatch.setattr(Jobs, "_start_what_may", lambda _: None)
    (tmp_path / "a.log").write_text(logs.recording(4))
    ftm_testbed.import_files(tmp_path / "a.log", tmp_path / "work/a.ftm", distance=3.7)
    client = connect()
    url, upload = client.base_url.join("/openapi.json"), client.post("/api/uploads").json()["id"]
    schema = schemathesis.openapi.from_url(str(url)).exclude(path="/api/events")
    operations = [found.ok() for found in schema.get_all_operations()]
    tried = set()
    for operation in operations:
        takes_json = any(one.media_type == "application/json" for one in operation.body)
        if mode.is_negative and not (takes_json or (operation.body and operation.query)):
            continue  # Any bytes are a file, and any text is a name.

        @given(operation.as_strategy(generation_mode=mode), st.booleans())
        @settings(max_examples=20, suppress_health_check=list(HealthCheck))
        def holds(case, names_exist):
            if names_exist:
                use_existing_names(case, upload)
            tried.add(case.call_and_validate(checks=CHECKS).status_code)

        holds()
    assert tried >= ({422} if mode.is_negative else {200, 202, 404, 422})
