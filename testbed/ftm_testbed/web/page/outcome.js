// A job where it was asked for: its progress, and then its result or why it failed.
import { get, isUnfinished, post } from "./api.js";
import { blocks, foldedBlocks, remarkOf } from "./blocks.js";
import { figure } from "./charts.js";
import { download, el, fill, linkButton, redraw, tag } from "./dom.js";
import { button, form, pointAt, problemBox, refill } from "./forms.js";
import { now, refresh } from "./updates.js";
import { sentence, when } from "./words.js";

const CHARTS_FIRST = ["compare", "mirror", "study"];

function onward(job, { attachment, asked }) {
  return [
    job.capture && linkButton(`Open ${job.capture}`, "captures", job.capture),
    job.kind === "fit" && linkButton(`Open ${asked.out}`, "models", asked.out),
    attachment && download(`Download ${attachment}`, `/api/jobs/${job.id}/file`),
  ];
}

function shown(job, result) {
  const { conclusion, outdated, charts } = result;
  const said = conclusion ? [conclusion.title, `${conclusion.title}.`, conclusion.text] : [];
  const parts = result.blocks.filter((part) => typeof part !== "string" || !said.includes(part.trim()));
  const warnings = parts.filter((part) => remarkOf(part) === "warning");
  const later = CHARTS_FIRST.includes(job.kind) ? parts.filter((part) => !remarkOf(part)) : [];
  return [
    outdated.length > 0 && el("p.remark.warning", {}, el("b", {}, "Out of date: "), `${outdated.join(" and ")} changed after this was asked for.`),
    conclusion && el(`div.verdict.${conclusion.tone}`, {}, el("strong", {}, conclusion.title), conclusion.text.split("\n").map((text) => text && el("p", {}, text))),
    el("div.row", {}, onward(job, result)),
    blocks(warnings),
    blocks(parts.filter((part) => !later.includes(part) && !warnings.includes(part))),
    el("div.charts", {}, charts.map(figure)),
    later.length > 0 && [el("h2", {}, "In numbers"), blocks(later)],
    result.details.map((one) => foldedBlocks(one.title, one.blocks)),
  ];
}

function underWay(job, box) {
  const [words, bar] = [el("p.aside", { role: "status" }), el("progress", { "aria-label": "Progress" })];
  const stop = job.kind !== "report" && button("Stop", box, () => post(`/jobs/${job.id}/stop`), "stop");
  const show = ({ state, message, share }) => {
    words.textContent = state === "queued" ? "Waiting for other jobs to finish" : `${message[0]?.toUpperCase() ?? ""}${message.slice(1)}…`;
    if (share == null) bar.removeAttribute("value");
    else bar.value = share;
  };
  return Object.assign(el("div", {}, bar, words, stop), { show });
}

// `pick` chooses the job from all of them. `ended` is told of the job, and its result if it has one.
export function outcome(page, pick, { ended, titled = true } = {}) {
  const node = el("section.outcome");
  let progress;
  function build(job) {
    const [box, body] = [problemBox(), el("div")];
    const title = titled && el("p.title", {}, el("b", {}, job.title), " ", job.state !== "done" && tag(job.state), " ", job.ended_at && el("span.aside", {}, when(job.ended_at)));
    progress = isUnfinished(job) ? underWay(job, box) : null;
    if (job.state === "done") {
      get(`/jobs/${job.id}/result`).then((result) => {
        fill(body, shown(job, result));
        if (node.contains(body)) ended?.(job, result);
      }, (error) => (box.textContent = sentence(error.message)));
    } else if (!progress) {
      box.textContent = sentence(job.message || "Stopped.");
      ended?.(job);
    }
    return [title, progress, box, body];
  }
  node.show = () => {
    const job = pick(now.jobs);
    redraw(node, job && [job.id, job.state], () => job && build(job));
    if (job) progress?.show(job);
  };
  page.watch(node.show);
  return node;
}

// Scroll until the first lines of a result show, and no further.
function bringIntoSight(node) {
  const { top, height } = node.getBoundingClientRect();
  const hidden = top + Math.min(height, innerHeight / 2) - innerHeight;
  if (node.isConnected && hidden > 0) scrollBy({ top: hidden + 16 });
}

// A form, and below it the latest job of this `kind` about these `files`, whoever asked for it.
// `ask` is given the form's values and its button, and by default posts them as that job.
export function panel(page, { kind, files = [], about, fields, verb, ask, buttons = [], matches, ended, refills = true }) {
  const isOwn = matches ?? ((job) => String(job.files) === String(files));
  let isAwaited = false;
  const asking = form(fields, verb, async (values, pressed) => {
    await (ask ? ask(values, pressed) : post("/jobs", { ...values, kind }));
    isAwaited = true;
    await refresh();
    result.scrollIntoView({ block: "nearest" });
  }, buttons);
  const result = outcome(page, (jobs) => jobs.find((job) => job.kind === kind && isOwn(job)), {
    ended(job, found) {
      if (!found) pointAt(asking, job.message);
      else if (refills) refill(asking, found.asked);
      if (isAwaited) bringIntoSight(result);
      isAwaited = false;
      ended?.(job, found);
    },
  });
  return Object.assign(el("div", {}, about && el("p.about", {}, about), asking, result), { show: result.show });
}
