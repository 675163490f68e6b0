"""Check what a request names, and turn it into an order for a job."""

import hashlib
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from ftm_testbed.web import limits, requests
from ftm_testbed.web.jobs.queue import Order
from ftm_testbed.web.limits import Refusal
from ftm_testbed.web.served_rig import ServedRig, mirrored_campaign
from ftm_testbed.web.workspace.folder import Workspace, is_plain

_RIG, _RELEASE = "the rig file", "ftm-testbed"
_VERBS = {
    "info": "Summarise",
    "report": "Report on",
    "select": "Select from",
    "validate": "Validate on",
}


class Orders:
    def __init__(self, workspace: Workspace, served: ServedRig) -> None:
        self._workspace, self._served = workspace, served
        self._fixed = {
            _RIG: hashlib.sha256(served.text.encode()).hexdigest(),
            _RELEASE: version("ftm-testbed"),
        }

    def outdated(self, stamps: dict[str, str]) -> list[str]:
        """Name the inputs of a job that have changed since it was asked for."""
        return [name for name, now in self._stamps(*stamps).items() if now != stamps[name]]

    def on_rig(self, kind: str, title: str, asked: dict[str, Any], **added: Any) -> Order:
        """A check, a calibration, a campaign, or a campaign on the rig's simulation."""
        return Order(
            kind=kind,
            title=title,
            asked=asked,
            added={"rig": asdict(self._served), **added},
            stamps=self._stamps(_RIG),
            writes=asked.get("out"),
        )

    def importing(self, names: list[str], asked: dict[str, Any], out: str) -> Order:
        """`names` are the upload's files, its tables of anchors and of distances among them."""
        tables = {key: asked.get(key) for key in ("anchors", "distances")}
        for table in filter(None, tables.values()):
            if table not in names:
                raise Refusal(422, f"{table!r} is not one of the upload's files")
        if not (recordings := [name for name in names if name not in tables.values()]):
            raise Refusal(422, "the upload holds no recording; add at least one")
        self._workspace.free(out, ".ftm")
        dry_run = asked.get("dry_run", False)
        return Order(
            kind="import",
            title=f"{'Read' if dry_run else 'Import'} {_some(recordings)}",
            asked={**{key: asked[key] for key in requests.IMPORT_OPTIONS}, "out": out},
            added={"uploaded": recordings, "dry_run": dry_run, **tables},
            writes=None if dry_run else out,
        )

    def analysis(self, request: requests.Analysis) -> Order:
        asked, kind = request.model_dump(exclude={"kind"}), request.kind
        files = [
            *filter(None, (asked.get("capture"), asked.get("other"))),
            *(
                name
                for key in ("more_captures", "captures", "files")
                for name in asked.get(key, ())
            ),
        ]
        self._check(request, asked, files)
        added = {}
        if isinstance(request, requests.Mirror):
            path = self._workspace.path(request.capture)
            added = {"rig": asdict(self._served), **mirrored_campaign(path, self._served.spec())}
        inputs = [*files, *filter(None, [asked.get("model")]), *[_RELEASE] * (kind == "report")]
        return Order(
            kind=kind,
            title=_title(kind, files, asked),
            asked=asked,
            added=added,
            files=files,
            stamps=self._stamps(*inputs),
            writes=asked.get("out"),
        )

    def _check(self, request: requests.Analysis, asked: dict[str, Any], files: list[str]) -> None:
        workspace = self._workspace
        for name in files:
            if request.kind == "report" and len(files) == 1 and not name.endswith(".ftm"):
                workspace.check_model(name)
            else:
                workspace.existing(name, ".ftm")
        workspace.check_model(asked.get("model"))
        if asked.get("other") and asked["model"]:
            raise Refusal(422, "give other, or a model to replay with, but not both")
        if "out" in asked:
            workspace.free(asked["out"], ".json" if request.kind == "fit" else ".ftm")
        if isinstance(request, requests.RunStudy):
            most = limits.STUDY_RUNS[request.name]
            if (request.runs or 0) > most:
                raise Refusal(422, f"the page runs {request.name} at most {most:,} times")

    def _stamps(self, *names: str) -> dict[str, str]:
        return {name: self._fixed.get(name) or self._file_stamp(name) for name in names}

    def _file_stamp(self, name: str) -> str:
        return str(self._workspace.stamp(name)) if is_plain(name) else ""


def _some(names: list[str]) -> str:
    return " and ".join(names) if len(names) < 3 else f"{names[0]} and {len(names) - 1:,} more"


def _title(kind: str, files: list[str], asked: dict[str, Any]) -> str:
    about = _some(files or [asked["name"]])
    if kind == "compare":
        about = f"{files[0]} with {asked['other'] or 'its replay'}"
    using = f", using {asked['model']}" if asked.get("model") else ""
    verb = "Merge" if kind == "select" and len(files) > 1 else _VERBS.get(kind, kind.capitalize())
    return f"{verb} {about}{using}"
