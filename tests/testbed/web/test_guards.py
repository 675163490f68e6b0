"""What a request cannot do."""

import re
import shutil
import socket
import sqlite3
from contextlib import closing
from functools import partial
from urllib.parse import quote

import pytest

import ftm_testbed
from ftm_testbed.web import limits, server
from support import logs
from support.rigs import command, write_campaign
from support.served import campaign_text, serving, wait_for

TOKEN = "a-token-of-enough-letters"


@pytest.fixture
def client(connect):
    return connect()


@pytest.fixture
def outside(tmp_path):
    """A good capture beside the workspace, and a copy inside."""
    (tmp_path / "a.log").write_text(logs.recording(4))
    ftm_testbed.import_files(tmp_path / "a.log", tmp_path / "secret.ftm", distance=3.7)
    (tmp_path / "work").mkdir(exist_ok=True)
    shutil.copy(tmp_path / "secret.ftm", tmp_path / "work/own.ftm")
    return tmp_path / "secret.ftm"


def refused(response, status, words=""):
    return response.status_code == status and words in response.json()["detail"]


def test_it_listens_on_loopback_and_says_that_the_rig_is_emulated(tmp_path):
    with serving(tmp_path) as served:
        assert f"at {served.url}/\n" in served.greeting
        assert "emulated example" in served.greeting
        rig = served.get("/rig")
        assert (rig["source"], rig["is_example"]) == ("emulated", True)
        taken = command("serve", tmp_path, "--port", served.url.rpartition(":")[2])
        assert (taken.returncode, "choose another with --port" in taken.stderr) == (1, True)
    assert served.process.returncode == 0


def test_any_other_address_gets_a_token(tmp_path, monkeypatch, capsys):
    made = []
    monkeypatch.setattr(server, "_listen", lambda *_: socket.create_server(("127.0.0.1", 0)))
    monkeypatch.setattr(server._Server, "run", lambda *_: None)
    monkeypatch.setattr(server, "make_app", lambda bench, host, token: made.append(token))
    for host in ("127.0.0.1", "localhost", "::1", "0.0.0.0", "192.0.2.1", ""):
        ftm_testbed.serve(tmp_path, host=host)
    assert made[:3] == [None] * 3
    assert re.findall(r"\?token=([\w-]{32})$", capsys.readouterr().out, re.M) == made[3:]
    assert len(set(made[3:])) == 3
    with pytest.raises(ftm_testbed.InputError, match="16 or more"):
        ftm_testbed.serve(tmp_path, host="0.0.0.0", token="short")


def test_with_a_token_every_request_needs_it(connect):
    client = connect(host="0.0.0.0", token=TOKEN)
    for path in ("/", "/api/rig", "/page/app.js", "/openapi.json", f"/api/rig?token={TOKEN}"):
        assert refused(client.get(path), 401, "token")
    assert refused(client.post("/api/rig/check", json={}), 401)
    assert refused(client.get("/?token=wrong"), 401)
    assert refused(client.get("/api/rig", headers={"Authorization": "Bearer wrong"}), 401)
    assert client.get("/api/rig", headers={"Authorization": f"Bearer {TOKEN}"}).is_success
    opened = client.get(f"/?token={TOKEN}")
    assert opened.is_success
    assert TOKEN not in str(opened.url)
    assert "httponly" in opened.history[0].headers["set-cookie"].lower()
    assert client.get("/api/rig").is_success


@pytest.mark.parametrize(
    ("listening", "host", "served"),
    [
        ("127.0.0.1", "localhost:8000", True),
        ("127.0.0.1", "[::1]:8000", True),
        ("127.0.0.1", "other.example", False),
        ("127.0.0.1", "localhost.other.example", False),
        ("127.0.0.1", "192.0.2.1", False),
        ("127.0.0.1", "[", False),
        ("0.0.0.0", "192.0.2.1:8000", True),
        ("0.0.0.0", socket.gethostname(), True),
        ("0.0.0.0", "other.example", False),
    ],
)
def test_the_host_is_checked(connect, listening, host, served):
    response = connect(host=listening).get("/api/jobs", headers={"Host": host})
    assert response.status_code == (200 if served else 400)


def test_every_route_is_behind_every_guard(connect):
    client, bearer = connect(token=TOKEN), {"Authorization": f"Bearer {TOKEN}"}
    paths = client.get("/openapi.json", headers=bearer).json()["paths"]
    assert "/api/uploads/{upload_id}/{filename}" in paths
    for path, methods in paths.items():
        for method in methods:
            ask = partial(client.request, method, re.sub(r"{\w+}", "a.ftm", path))
            assert refused(ask(), 401), path
            assert refused(ask(headers={**bearer, "Origin": "http://other.example"}), 403), path
            assert refused(ask(headers={**bearer, "Host": "other.example"}), 400), path


def test_other_sites_are_refused(client):
    start = {"text": campaign_text(), "out": "a.ftm"}
    foreign = [{"Origin": one} for one in ("http://other.example", "http://127.0.0.1:1", "null")]
    for headers in [*foreign, {"Sec-Fetch-Site": "cross-site"}, {"Sec-Fetch-Site": "same-site"}]:
        assert refused(client.post("/api/campaigns", json=start, headers=headers), 403)
        assert refused(client.get("/api/captures", headers=headers), 403)
    assert client.get("/api/jobs", headers={"Origin": str(client.base_url)}).json() == []
    page = client.get("/", headers={"Sec-Fetch-Site": "cross-site"})
    assert page.is_success
    assert "frame-ancestors 'none'" in page.headers["content-security-policy"]


@pytest.mark.parametrize(
    "name", ["../secret.ftm", "{outside}", "..\\secret.ftm", "link.ftm", ".secret.ftm", "a\0.ftm"]
)
def test_no_name_leads_out_of_the_workspace(client, outside, name):
    (outside.parent / "work/link.ftm").symlink_to(outside)
    name, before = name.format(outside=outside), sorted(outside.parent.rglob("*"))
    upload = client.post("/api/uploads").json()["id"]
    assert client.put(f"/api/uploads/{upload}/a.log", content=b"x").is_success
    importing = {"kind": "import", "upload": upload, "out": "a.ftm"}
    tasks = [
        {"kind": "info", "capture": name},
        {"kind": "compare", "capture": "own.ftm", "other": name},
        {"kind": "compare", "capture": "own.ftm", "model": name},
        {"kind": "replay", "capture": "own.ftm", "out": name},
        {"kind": "study", "name": "ranging", "model": name},
        {"kind": "study", "name": name},
        {"kind": "report", "files": [name]},
        {"kind": "report", "files": ["own.ftm", name]},
        {"kind": "fit", "capture": "own.ftm", "more_captures": [name], "out": "a.json"},
        {"kind": "select", "captures": [name], "out": "a.ftm"},
        {"kind": "select", "captures": ["own.ftm"], "out": name},
        {"kind": "mirror", "capture": name, "out": "a.ftm"},
        {"kind": "mirror", "capture": "own.ftm", "out": name},
        {"kind": "mirror", "capture": "own.ftm", "out": "a.ftm", "model": name},
        {"kind": "validate", "captures": ["own.ftm", name]},
        {"kind": "validate", "captures": ["own.ftm"], "model": name},
        {**importing, "out": name},
        {**importing, "anchors": name},
        {**importing, "distances": name},
    ]
    for task in tasks:
        assert refused(client.post("/api/jobs", json=task), 422), task
    assert refused(client.post("/api/campaigns", json={"text": campaign_text(), "out": name}), 422)
    mirrored = {"text": campaign_text(), "out": "a.ftm", "simulate": name}
    assert refused(client.post("/api/campaigns", json=mirrored), 422)
    assert refused(client.post("/api/rig/calibrate", json={"out": name}), 422)
    steered = campaign_text(policy="kalman", policy_model=name)
    assert refused(client.post("/api/campaigns/dry-run", json={"text": steered}), 422)
    path = quote(name, safe="")
    for method, url in [
        ("GET", f"/api/captures/{path}"),
        ("GET", f"/api/captures/{path}/live"),
        ("POST", f"/api/captures/{path}/resume"),
        ("PUT", f"/api/captures/{path}?filename=a.log"),
        ("GET", f"/api/models/{path}"),
        ("PUT", f"/api/uploads/{path}/a.log"),
        ("GET", f"/page/{path}"),
    ]:
        assert client.request(method, url).status_code in (404, 422), url
    assert client.delete(f"/api/uploads/{path}").is_client_error
    if name != "link.ftm":  # An upload has a folder of its own, where that is a plain name.
        assert client.put(f"/api/uploads/{upload}/{path}").status_code in (404, 422)
    update = client.get("/api/update", params={"capture": name}).json()
    assert (update["live"], update["jobs"]) == (None, [])
    assert [one["file"] for one in update["captures"]] == ["own.ftm"]
    assert sorted(outside.parent.rglob("*")) == before


def test_an_upload_cannot_choose_its_place_or_replace_a_file(client, outside):
    assert refused(client.put("/api/captures/a.ftm?filename=../a.log", content=b"x"), 422)
    assert refused(client.put("/api/captures/rig.toml?filename=a.log", content=b"x"), 422, ".ftm")
    assert refused(client.put("/api/captures/own.ftm?filename=a.log", content=b"x"), 409, "exists")
    fit = {"kind": "fit", "capture": "own.ftm", "out": "ftm_testbed.py"}
    assert refused(client.post("/api/jobs", json=fit), 422, ".json")


def test_an_uploaded_capture_must_be_plain_tables(client, outside):
    with closing(sqlite3.connect(outside)) as connection:
        connection.execute("CREATE VIEW more AS SELECT 1")
    job = client.put("/api/captures/a.ftm?filename=a.ftm", content=outside.read_bytes()).json()
    wait_for(lambda: client.get(f"/api/jobs/{job['id']}").json()["state"] == "failed")
    assert "views or triggers" in client.get(f"/api/jobs/{job['id']}").json()["message"]
    assert not (outside.parent / "work/a.ftm").exists()


def test_the_rig_is_fixed_at_start_up(connect, tmp_path):
    write_campaign(tmp_path / "work", rig={"name": "as it was"})
    client = connect(rig=tmp_path / "work/rig.toml")
    (tmp_path / "work/rig.toml").write_text("no longer a rig")
    assert client.get("/api/rig").json()["name"] == "as it was"

    def check(text, **more):
        return client.post("/api/campaigns/dry-run", json={"text": text, **more})

    assert check(campaign_text()).json()["data"]["sessions"] == 10
    assert refused(check(campaign_text(rig="other.toml")), 422, "runs only rig.toml")
    assert refused(check(campaign_text(devices={"initiator": {"port": "x"}})), 422, "devices")
    assert refused(check(campaign_text(), rig="other.toml"), 422, "rig")
    job = client.post("/api/campaigns", json={"text": campaign_text(), "out": "a.ftm"}).json()
    wait_for(lambda: client.get("/api/rig").json()["busy_with"] is None)
    assert client.get(f"/api/jobs/{job['id']}").json()["state"] == "done"


def test_sizes_are_limited(client, monkeypatch):
    def check(text):
        return client.post("/api/campaigns/dry-run", json={"text": text})

    assert refused(check("#" * limits.BODY_BYTES), 413)
    assert refused(check("#" * (limits.CAMPAIGN_LETTERS + 1)), 422, "20000")
    assert refused(check(campaign_text(sessions=500_001)), 422, "at most 1,000,000")
    many = "[sweep]\nattenuation_db = {start = 0, stop = 90, step = 0.25}\nchannel = [1,2,3,4,5,6]"
    assert refused(check(many), 422, "the limit is 2,000")
    for name, most in limits.STUDY_RUNS.items():
        study = {"kind": "study", "name": name, "runs": most + 1}
        assert refused(client.post("/api/jobs", json=study), 422, f"at most {most:,}")
    monkeypatch.setattr(limits, "UPLOAD_BYTES", 2048)
    upload = "/api/captures/a.ftm?filename=a.log"
    assert refused(client.put(upload, content=b"x" * 2049), 413, "in parts")
    assert refused(client.put(upload, content=iter([b"x" * 2049])), 411)


def test_the_files_of_an_upload_are_limited_together(client, monkeypatch):
    def put(upload, name, size):
        return client.put(f"/api/uploads/{upload}/{name}", content=b"x" * size)

    monkeypatch.setattr(limits, "UPLOAD_BYTES", 2048)
    monkeypatch.setattr(limits, "FILES_IN_AN_UPLOAD", 2)
    upload = client.post("/api/uploads").json()["id"]
    assert put(upload, "a.log", 1500).is_success
    assert refused(put(upload, "A.LOG", 1), 409, "rename one")
    assert refused(put(upload, "b.log", 549), 413, "in parts")
    assert put(upload, "b.log", 548).json()["files"] == ["a.log", "b.log"]
    assert refused(put(upload, "c.log", 0), 413, "at most 2 files")
    later = [client.post("/api/uploads").json()["id"] for _ in range(limits.UPLOADS_KEPT)]
    assert refused(put(upload, "c.log", 0), 404, "send the files again")
    assert put(later[0], "c.log", 1).is_success


def test_the_queue_is_limited(client, monkeypatch):
    monkeypatch.setattr(limits, "JOBS_AT_ONCE", 0)
    study = {"kind": "study", "name": "ranging"}
    jobs = [client.post("/api/jobs", json=study).json() for _ in range(limits.JOBS_WAITING)]
    assert refused(client.post("/api/jobs", json=study), 429)
    assert client.post("/api/jobs", json={"kind": "report", "files": ["esp32"]}).is_success
    assert client.post(f"/api/jobs/{jobs[0]['id']}/stop").json()["state"] == "stopped"
    assert client.post("/api/jobs", json=study).status_code == 202


def test_a_job_that_takes_too_long_is_ended(client, monkeypatch):
    monkeypatch.setattr(limits, "JOB_SECONDS", 0)
    job = client.post("/api/jobs", json={"kind": "study", "name": "adaptive", "runs": 25}).json()
    wait_for(lambda: client.get(f"/api/jobs/{job['id']}").json()["state"] == "failed")
    assert "minutes" in client.get(f"/api/jobs/{job['id']}").json()["message"]
