import { call, capturePath, get, isUnfinished, post, show, startJob } from "./api.js";
import { modelChoice } from "./analyses.js";
import { acting, choice, count, el, field, form, freeName, link, number, problemBox, redraw, tag } from "./dom.js";

const MOST_MIB = 256;
const stemOf = (name) => name.replace(/(\.\w{1,8})?(\.gz)?$/, "");

function about(entry) {
  if (entry.problem) return entry.problem;
  const when = new Date(entry.created_at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  return [entry.name, `${count(entry.sessions)} session${entry.sessions === 1 ? "" : "s"}`, when].filter(Boolean).join(" · ");
}

function actions(entry, box) {
  const button = (words, action) => el("button", { onclick: acting(box, action) }, words);
  return entry.state === "unreadable" ? [] : [
    entry.state === "incomplete" && entry.planned_sessions && button("Resume", async () => show(await post(`${capturePath(entry.file)}/resume`))),
    el("a.button", { href: link("live", entry.file) }, entry.state === "running" ? "Watch" : "Charts"),
    button("Compare with simulation", () => startJob({ kind: "compare", capture: entry.file })),
  ];
}

function uploadForm(taken) {
  const file = field("File", "file", { type: "file", required: true });
  const out = field("Capture to write", "out", { required: true });
  file.onchange = ({ target }) => (out.lastChild.value = freeName(stemOf(target.files[0]?.name ?? "upload"), ".ftm", taken()));
  const ofTables = el("details.wide", {}, el("summary", {}, "Options for tables"), el("div.fields", {},
    field("Columns", "columns", { placeholder: "RTT=distance_m,RSS=rssi_dbm" }),
    choice("Decimal mark", "decimal", [["", "as the file shows"], "point", "comma"]),
    number("Rows per session", "rows_per_session", { min: 1, step: 1 })));
  const over = choice("Measured over", "over", [["", "the air"], ["cable", "a cable"]]);
  const fields = [file, field("True distance", "distance", { placeholder: "metres, or from-name" }), over, out, ofTables];
  return form(fields, "Upload", async ({ file: chosen, out: name, ...options }) => {
    if (chosen.size > MOST_MIB * 2 ** 20) throw new Error(`The limit is ${MOST_MIB} MiB; use \`testbed import\` for this file.`);
    let job = await call("PUT", `${capturePath(name)}?${new URLSearchParams({ filename: chosen.name, ...options })}`, chosen);
    // Wait here, so that a question about the file can be answered in the same form.
    while (isUnfinished(job) && file.isConnected) {
      await new Promise((resolve) => setTimeout(resolve, 300));
      job = await get(`/jobs/${job.id}`);
    }
    if (job.state !== "failed") return file.isConnected && show(job);
    const asks = /--(columns|decimal|rows-per-session)/.test(job.message);
    ofTables.open ||= asks;
    throw new Error(job.message + (asks ? "\nHere, give that under Options for tables." : ""));
  });
}

export function capturesView() {
  const [list, box] = [el("div"), problemBox()];
  let names = [];
  const card = (entry) => el("li", { "data-key": entry.file },
    el("div", {}, el("a", { href: link("captures", entry.file) }, entry.file), " ", tag(entry.state), " ", entry.source && tag(entry.source), el("p.aside", {}, about(entry))),
    el("div.row", {}, actions(entry, box)));
  return {
    title: "Captures",
    nodes: [
      box,
      list,
      el("h2", {}, "Upload"),
      el("p.aside", {}, `An ESP-IDF log, iw output, a pcap, a table or a capture, of up to ${MOST_MIB} MiB.`),
      uploadForm(() => names),
    ],
    update({ captures }) {
      names = captures.map((one) => one.file);
      const none = () => el("p.empty", {}, "There are no captures yet. ", el("a", { href: "#/rig" }, "Run a campaign"), ", or upload a recording below.");
      redraw(list, captures, () => (captures.length ? el("ul.cards", {}, captures.map(card)) : none()));
    },
  };
}

export async function captureView(name) {
  const [captures, models] = await Promise.all([get("/captures"), get("/models")]);
  const entry = captures.find((one) => one.file === name);
  if (!entry || entry.problem) throw new Error(entry?.problem ?? `There is no ${name} in the workspace.`);
  const box = problemBox();
  const job = (kind) => (values) => startJob({ ...values, kind, capture: name });
  const button = (words, kind) => el("button", { onclick: acting(box, () => job(kind)({})) }, words);
  const kinds = [["structured", "structured"], ["levels", "levels: independent frames"], ["recorded", "recorded sessions"]];
  const replayName = freeName(`${stemOf(name)}-replay`, ".ftm", captures.map((one) => one.file));
  return {
    title: name,
    nodes: [
      el("p", {}, tag(entry.state), " ", tag(entry.source), " ", about(entry)),
      el("div.row", {}, actions(entry, box), button("Summary", "info"), el("a.button", { href: `/api${capturePath(name)}`, download: true }, "Download"), button("Export as CSV", "export")),
      box,
      el("h2", {}, "Fit an error model"),
      form([choice("Kind", "model_kind", kinds), field("Model to write", "out", { required: true, value: freeName(stemOf(name), ".json", models) })], "Fit", job("fit")),
      el("h2", {}, "Replay in the simulator"),
      form([
        modelChoice(models, captures, "fit one to this capture"),
        field("Capture to write", "out", { required: true, value: replayName }),
        number("What if a burst had this many frames?", "frames_per_burst", { min: 1, step: 1 }),
        number("What if it were this far, in metres?", "distance_m", { min: 0.01 }),
        number("What if it had this many dB more?", "rssi_shift_db"),
      ], "Replay", job("replay")),
    ],
  };
}
