// The list of jobs, and one job's result by itself.
import { isRun } from "../api.js";
import { el, link, redraw, tag } from "../dom.js";
import { outcome } from "../outcome.js";
import { now } from "../updates.js";
import { sentence, when } from "../words.js";

export const jobLink = (job) => (isRun(job) ? link(job.title, "live", job.capture) : link(job.title, "jobs", job.id));

export function jobsView(page) {
  const list = el("div");
  const card = (job) => el("li", { "data-key": job.id },
    el("div", {}, jobLink(job), " ", tag(job.state), el("p.aside", {}, sentence(job.message))),
    job.ended_at && el("span.aside", {}, when(job.ended_at)));
  const none = () => el("p.empty", {}, "No job has run yet. Campaigns, uploads, fits, comparisons and studies appear here.");
  page.watch(({ jobs }) => {
    const listed = jobs.filter((job) => job.kind !== "report");
    redraw(list, listed, () => (listed.length ? el("ul.cards", {}, listed.map(card)) : none()));
  });
  return { title: "Jobs", nodes: list };
}

export function jobView(page) {
  const pick = (jobs) => jobs.find((job) => job.id === page.names[0]);
  const job = pick(now.jobs);
  if (!job) throw new Error("There is no such job; only the latest ones are kept.");
  return { title: job.title, nodes: [job.ended_at && el("p.aside", {}, when(job.ended_at)), outcome(page, pick, { titled: false })] };
}
