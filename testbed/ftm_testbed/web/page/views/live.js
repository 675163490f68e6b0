// A capture while it is being written: progress, alarms, charts and faults.
import { capturePath, get, isRun, isUnfinished, post } from "../api.js";
import { figure } from "../charts.js";
import { address, el, fill, link, linkButton, redraw, tag } from "../dom.js";
import { button, problemBox } from "../forms.js";
import { count, duration, sentence } from "../words.js";
import { canResume } from "./capture.js";

const ALARMS = { leak: "Leak", drift: "Drift" };

// With no capture named, go to the one that is running as soon as there is one.
function waiting(page) {
  const latest = el("p.empty");
  page.watch(({ jobs, captures }) => {
    const running = jobs.find((job) => isRun(job) && isUnfinished(job))?.capture ?? captures.find((one) => one.state === "running")?.file;
    if (running) return location.replace(address("live", running));
    const last = captures.find((one) => one.planned_sessions)?.file;
    redraw(latest, last, () => ["Nothing is running. ", link("Start a campaign", "rig"), ".", last && [" The latest run is ", link(last, "live", last), "."]]);
  });
  return { title: "Live", nodes: latest };
}

function controls(entry, job, box) {
  if (job && isUnfinished(job)) return job.state === "running" && button("Stop", box, () => post(`/jobs/${job.id}/stop`), "stop");
  if (entry?.state === "running") return el("span.aside", {}, "Another program is running this. Stop it there.");
  return entry && !entry.problem && [
    canResume(entry) && button("Resume", box, () => post(`${capturePath(entry.file)}/resume`), "main"),
    linkButton("Open its report", "captures", entry.file),
  ];
}

function figures(live) {
  const planned = live.capture.planned_sessions;
  const shown = {
    // The plan does not count the sessions of a reference point or of a search.
    Sessions: planned && live.capture.state !== "complete" ? `${count(Math.round(live.share * planned))} of ${count(planned)}` : count(live.sessions),
    Failed: count(live.failed_sessions),
    Frames: count(live.frames),
    "Time left": live.seconds_left == null ? "-" : duration(live.seconds_left),
  };
  return Object.entries(shown).map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", { "data-figure": name }, value)));
}

function feed(charts, live) {
  const { time, rssi, errors, histogram } = live.charts;
  const having = (...keys) => (time.some((one) => keys.some((key) => one[key])) ? time : []);
  for (const key of ["error", "range", "rssi", "failed"]) charts[`time-${key}`].feed(having(key));
  charts["time-change"].feed(having("change", "reference"));
  charts.rssi.feed(rssi);
  charts.errors.feed(errors);
  charts.histogram.feed(histogram, [live.point && `It is at ${live.point}.`, live.model && `The model is ${live.model}.`].filter(Boolean).join(" "));
}

// An alarm that could not be looked for must not pass for one that was not raised.
function allClear({ alarms, watched, capture }) {
  const soFar = capture.state === "running" ? " so far" : "";
  const needs = { leak: "Leaks show only once three attenuations have been measured.", drift: "Drift shows only once a point with a true distance has been measured ten times." };
  const quiet = Object.keys(ALARMS).filter((kind) => !alarms.some((one) => one.kind === kind));
  return quiet.map((kind) => (watched.includes(kind) ? `No sign of ${kind === "leak" ? "a leak" : kind}${soFar}.` : needs[kind])).join(" ");
}

function troubles({ failures, faults, messages, alarms }) {
  const tally = (words, counts) => {
    const parts = Object.entries(counts).map(([kind, number]) => `${count(number)} ${kind.replaceAll("_", " ")}`);
    return parts.length > 0 && el("p", {}, `${words}: ${parts.join(", ")}.`);
  };
  const others = messages.slice(alarms.length);
  const lines = [tally("Failed sessions", failures), tally("Faults", faults), others.length > 0 && el("ul", {}, others.map((text) => el("li", {}, sentence(text))))];
  return lines.some(Boolean) ? lines : el("p.aside", {}, "None.");
}

// A screen reader announces an alarm when it is raised, and not each time that its figures change.
function showAlarms(node, alarms) {
  redraw(node, alarms.map((one) => one.kind), () => alarms.map(({ kind }) => el("div.verdict.bad.alarm", {}, el("strong", { role: "alert" }, ALARMS[kind]), el("span"))));
  alarms.forEach(({ text }, at) => (node.children[at].lastChild.textContent = text));
}

export async function liveView(page) {
  const [name] = page.names;
  if (!name) return waiting(page);
  const charts = Object.fromEntries((await get("/charts")).map((chart) => [chart.name, figure(chart)]));
  const [status, buttons, ending, box] = [el("p", { role: "status" }), el("div.row"), el("div"), problemBox()];
  const [bar, numbers, alarms, clear, faults] = [el("progress", { "aria-label": "Progress" }), el("dl.figures"), el("div"), el("p.aside"), el("div")];
  const body = el("div", { hidden: true }, alarms, bar, numbers, clear, el("div.charts.small", {}, Object.values(charts)), el("h2", {}, "Faults and warnings"), faults);
  page.watch(({ jobs, captures, live: latest }) => {
    const live = latest?.capture.file === name && latest;
    const job = jobs.find((one) => isRun(one) && one.capture === name);
    const entry = captures.find((one) => one.file === name);
    const state = job && isUnfinished(job) ? job.state : entry?.state;
    const isReading = live && !live.caught_up;
    redraw(status, [state, entry?.source, isReading], () => {
      if (!state) return job ? "The campaign did not begin." : "There is no such capture in the workspace.";
      return [tag(state), " ", tag(entry?.source), " ", entry ? entry.problem ?? entry.name : "Opening the devices.", isReading && " (still reading the capture)"];
    });
    redraw(buttons, [entry?.state, job?.id, job?.state], () => controls(entry, job, box));
    const said = ["failed", "stopped"].includes(job?.state) && !["running", "complete"].includes(entry?.state) && job.message;
    redraw(ending, said, () => said && el(job.state === "failed" ? "p.error" : "p.verdict", { role: "alert" }, sentence(said)));
    body.hidden = !live;
    if (!live) return;
    Object.assign(bar, { hidden: live.share == null, value: live.share ?? 0 });
    fill(numbers, figures(live));
    showAlarms(alarms, live.alarms);
    clear.textContent = allClear(live);
    redraw(faults, [live.failures, live.faults, live.messages], () => troubles(live));
    feed(charts, live);
  });
  return { title: name, follows: name, nodes: [el("div.row.apart", {}, status, buttons), box, ending, body] };
}
