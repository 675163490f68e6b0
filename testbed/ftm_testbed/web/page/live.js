import { capturePath, get, isUnfinished, post, startJob } from "./api.js";
import { figure } from "./charts.js";
import { acting, count, el, link, problemBox, redraw, tag } from "./dom.js";

function duration(seconds) {
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor((seconds % 3600) / 60)];
  if (hours) return `${hours} h ${minutes} min`;
  return minutes ? `${minutes} min ${Math.floor(seconds % 60)} s` : `${Math.ceil(seconds)} s`;
}

// With no capture named, go to the one that is running as soon as there is one.
function waiting() {
  const latest = el("p.empty");
  return {
    title: "Live",
    nodes: [latest],
    update({ jobs, captures }) {
      const running = jobs.find((job) => job.kind === "campaign" && isUnfinished(job))?.capture ?? captures.find((one) => one.state === "running")?.file;
      if (running) return location.replace(link("live", running));
      redraw(latest, captures[0]?.file ?? "", () => [
        "Nothing is running. ", el("a", { href: "#/rig" }, "Start a campaign"), ", or run one in this folder from the command line.",
        captures[0] && [" The latest capture is ", el("a", { href: link("live", captures[0].file) }, captures[0].file), "."],
      ]);
    },
  };
}

function controls(name, state, job, box) {
  const button = (kind, words, action) => el(kind, { onclick: acting(box, action) }, words);
  if (job && isUnfinished(job)) return job.state === "running" && button("button.stop", "Stop", () => post(`/jobs/${job.id}/stop`));
  if (state === "running") return el("span.aside", {}, "Another program is running this. Stop it there.");
  return state && state !== "unreadable" && [
    state === "incomplete" && button("button.main", "Resume", () => post(`${capturePath(name)}/resume`)),
    button("button", "Compare with simulation", () => startJob({ kind: "compare", capture: name })),
    button("button", "Summary", () => startJob({ kind: "info", capture: name })),
    el("a.button", { href: link("captures", name) }, "More"),
  ];
}

function numbers(live) {
  const planned = live.capture.planned_sessions;
  const shown = {
    Sessions: count(live.sessions) + (planned && live.capture.state !== "complete" ? ` of ${count(planned)}` : ""),
    Failed: count(live.failed_sessions),
    Frames: count(live.frames),
    "Time left": live.seconds_left == null ? "-" : duration(live.seconds_left),
  };
  return Object.entries(shown).map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", { "data-figure": name }, value)));
}

function feed(charts, live) {
  const none = (why) => (live.frames ? why : "No frame has been measured yet.");
  const noTruth = !live.has_truth && "The true distance is unknown, so there are no errors.";
  charts.rssi.feed(live.charts.rssi, none("This capture does not sweep an attenuator on the direct path."));
  charts.errors.feed(live.charts.errors, none(noTruth || "This capture has no RSSI."));
  const about = [live.point && `It is at ${live.point}.`, live.model && `The model is ${live.model}.`].filter(Boolean).join(" ");
  charts.histogram.feed(live.charts.histogram, none(noTruth || "No session at this point has succeeded."), about);
}

function troubles({ capture, failures, faults, messages }) {
  const tally = (words, counts) => {
    const parts = Object.entries(counts).map(([kind, number]) => `${count(number)} ${kind.replaceAll("_", " ")}`);
    return parts.length > 0 && el("p", {}, `${words}: ${parts.join(", ")}.`);
  };
  const lines = [tally("Failed sessions", failures), tally("Faults", faults), messages.length > 0 && el("ul", {}, messages.map((text) => el("li", {}, text)))];
  return lines.some(Boolean) ? lines : el("p.aside", {}, capture.state === "running" ? "No fault so far. Leaks and drift are looked for when it ends." : "None.");
}

export async function liveView(name) {
  if (!name) return waiting();
  const charts = Object.fromEntries((await get("/charts")).map((chart) => [chart.name, figure(chart)]));
  const [status, buttons, ending, box] = [el("p", { role: "status" }), el("div.row"), el("div"), problemBox()];
  const [bar, figures, faults] = [el("progress", { max: 1, "aria-label": "Progress" }), el("dl.figures"), el("div")];
  const body = el("div", { hidden: true }, bar, figures, el("div.charts", {}, Object.values(charts)), el("h2", {}, "Faults and warnings"), faults);
  return {
    title: name,
    follows: name,
    nodes: [status, buttons, box, ending, body],
    update({ jobs, captures, live }) {
      const job = jobs.find((one) => one.kind === "campaign" && one.capture === name);
      const entry = live?.capture ?? captures.find((one) => one.file === name);
      const state = job && isUnfinished(job) ? job.state : entry?.state;
      redraw(status, [state, entry?.source, live?.caught_up], () => {
        if (!state) return job ? "The campaign did not begin." : "There is no such capture in the workspace.";
        const reading = live && !live.caught_up && " (still reading the capture)";
        return [tag(state), " ", entry?.source && tag(entry.source), " ", entry ? entry.problem ?? entry.name : "Opening the devices.", reading];
      });
      redraw(buttons, [entry?.state, job?.id, job?.state], () => controls(name, entry?.state, job, box));
      const said = ["failed", "stopped"].includes(job?.state) && entry?.state !== "running" && job.message;
      redraw(ending, said, () => said && el(job.state === "failed" ? "p.error" : "p.verdict", { role: "alert" }, said));
      body.hidden = !live;
      if (!live) return;
      Object.assign(bar, { hidden: live.share == null, value: live.share ?? 0 });
      figures.replaceChildren(...numbers(live));
      redraw(faults, [live.capture.state, live.failures, live.faults, live.messages], () => troubles(live));
      feed(charts, live);
    },
  };
}
