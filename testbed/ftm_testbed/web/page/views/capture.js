// One capture, or several together: the report first, and a tab for each thing to do with them.
import { capturePath, get, post } from "../api.js";
import { address, download, el, link, linkButton, redraw, tabbed, tag } from "../dom.js";
import { button, problemBox } from "../forms.js";
import { panel } from "../outcome.js";
import { now } from "../updates.js";
import { bytes, counted, when } from "../words.js";
import { comparePanel, mirrorPanel, validatePanel } from "./judging.js";
import { fitPanel, replayPanel, selectPanel } from "./making.js";
import { report } from "./report.js";

const MOST_SIDE_BY_SIDE = 7;

export const canResume = (entry) => entry.state === "incomplete" && Boolean(entry.planned_sessions) && entry.source !== "simulated";

function facts(entry) {
  const said = [entry.name, counted(entry.sessions, "session"), bytes(entry.size_bytes), when(entry.created_at)];
  return [tag(entry.source), " ", entry.state !== "complete" && tag(entry.state), " ", el("span.aside", {}, said.filter(Boolean).join(" · "))];
}

function heading(page, name) {
  const [node, box] = [el("div"), problemBox()];
  const resume = async () => {
    await post(`${capturePath(name)}/resume`);
    location.hash = address("live", name);
  };
  page.watch(({ captures }) => {
    const entry = captures.find((one) => one.file === name);
    redraw(node, entry, () => entry && el("div.row", {},
      el("span", {}, page.names.length > 1 && [link(name, "captures", name), " "], facts(entry)),
      canResume(entry) && button("Resume", box, resume),
      entry.state === "running" && linkButton("Watch it live", "live", name)));
  });
  return [node, box];
}

function exportPanel(page, name) {
  const about = "The capture is one SQLite file that holds everything. The table has a row for each frame, for a spreadsheet or pandas.";
  const ask = () => post("/jobs", { kind: "export", capture: name });
  const buttons = download("Download the capture", `/api${capturePath(name)}`);
  return panel(page, { kind: "export", files: [name], about, fields: [], verb: "Export as CSV", ask, buttons });
}

export async function captureView(page) {
  const { names } = page;
  const entries = names.map((name) => {
    const entry = now.captures.find((one) => one.file === name);
    if (!entry || entry.problem) throw new Error(entry?.problem ?? `There is no ${name} in the workspace.`);
    return entry;
  });
  const [models, [name], isOne] = [await get("/models"), names, names.length === 1];
  const wasRun = entries[0].planned_sessions && ["hardware", "emulated"].includes(entries[0].source);
  const tabs = {
    ...(names.length <= MOST_SIDE_BY_SIDE && { report: ["Report", () => report(page, "captures")] }),
    ...(isOne && { compare: ["Compare", () => comparePanel(page, models, name)] }),
    fit: ["Fit", () => fitPanel(page, models)],
    validate: ["Validate", () => validatePanel(page, models, { captures: names })],
    ...(isOne && { replay: ["Replay", () => replayPanel(page, models, name)] }),
    ...(isOne && wasRun && { mirror: ["Mirror", () => mirrorPanel(page, models, name)] }),
    select: [isOne ? "Select" : "Merge", () => selectPanel(page)],
    ...(isOne && { export: ["Export", () => exportPanel(page, name)] }),
  };
  const headings = names.map((one) => heading(page, one));
  return {
    title: isOne ? name : `${names.length} captures together`,
    nodes: [names.length > 4 ? el("details", {}, el("summary", {}, "The captures"), headings) : headings, tabbed(page, "captures", tabs)],
  };
}
