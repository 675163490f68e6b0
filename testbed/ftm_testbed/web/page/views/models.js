// The list of error models, and one model.
import { get } from "../api.js";
import { download, el, link, tabbed, tag } from "../dom.js";
import { listing } from "../listing.js";
import { validatePanel } from "./judging.js";
import { report } from "./report.js";

const OVER = { air: "the air", cable: "a cable" };

export async function modelsView() {
  const named = (entry) => [link(entry.file, "models", entry.file), el("div.aside", {}, entry.problem ?? (entry.name !== entry.file && entry.name))];
  const column = (title, value, cell = (entry) => value(entry) ?? "-") => ({ title, value, cell, look: "words" });
  const table = listing("models", [
    { title: "Model", cell: named, value: (entry) => entry.file, look: "words.name" },
    column("From", (entry) => (entry.published ? "a paper" : "this workspace")),
    column("Source", (entry) => entry.source, (entry) => tag(entry.source ?? "unreadable")),
    column("Kind", (entry) => entry.kind),
    column("Measured over", (entry) => OVER[entry.over]),
  ], (entry) => [entry.file, entry.name, entry.source, entry.kind, entry.over, entry.published ? "published paper" : "workspace"].join(" "));
  table.show(await get("/model-list"));
  const about = el("p.about", {}, "An error model describes how a radio errs, and the simulator draws from it. To make one, open a ", link("capture", "captures"), " and choose Fit.");
  return { title: "Models", nodes: [about, table] };
}

export async function modelView(page) {
  const [model] = page.names;
  const entry = (await get("/model-list")).find((one) => one.file === model);
  if (!entry || entry.problem) throw new Error(entry?.problem ?? `There is no model ${model} in the workspace.`);
  const said = [entry.name !== model && entry.name, entry.kind, entry.over && `measured over ${OVER[entry.over]}`].filter(Boolean);
  const file = download("Download the model", `/api/models/${encodeURIComponent(model)}`, entry.published ? `${model}.json` : model);
  const tabs = {
    report: ["Report", () => report(page, "models")],
    validate: ["Validate", () => validatePanel(page, [], { model })],
  };
  const facts = el("div.row.apart", {}, el("span", {}, tag(entry.source), " ", el("span.aside", {}, said.join(" · "))), file);
  return { title: model, nodes: [facts, tabbed(page, "models", tabs)] };
}
