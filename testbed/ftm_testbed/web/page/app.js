// Chooses the view, and feeds it the server's updates.
import { get, post } from "./api.js";
import { captureView, capturesView } from "./captures.js";
import { acting, el, problemBox, redraw } from "./dom.js";
import { compareView, studiesView } from "./analyses.js";
import { jobView, jobsView } from "./jobs.js";
import { liveView } from "./live.js";
import { rigView } from "./rig.js";

// Each takes a name from the address, and gives a title, its nodes, and perhaps `update`.
const VIEWS = {
  rig: rigView,
  live: liveView,
  captures: (name) => (name ? captureView(name) : capturesView()),
  compare: compareView,
  studies: studiesView,
  jobs: (id) => (id ? jobView(id) : jobsView()),
};
const main = document.querySelector("main");
let events, visit = 0;

function showPrompt(jobs) {
  const job = jobs.find((one) => one.prompt);
  redraw(document.getElementById("prompt"), job && [job.id, job.prompt_number], () => {
    if (!job) return [];
    const box = problemBox();
    const answer = () => post(`/jobs/${job.id}/answer`, { prompt_number: job.prompt_number });
    return el("div.ask", {}, el("b", {}, `${job.prompt}.`), el("button.main", { onclick: acting(box, answer) }, "Done, go on"), box);
  });
}

function listen(view) {
  const offline = document.getElementById("offline");
  events = new EventSource(`/api/events${view.follows ? `?capture=${encodeURIComponent(view.follows)}` : ""}`);
  events.onerror = () => (offline.hidden = false);
  events.onmessage = (message) => {
    const update = JSON.parse(message.data);
    if (!offline.hidden) showSource();
    offline.hidden = true;
    showPrompt(update.jobs);
    view.update?.(update);
  };
}

async function route() {
  const own = ++visit;
  const [, wanted, name = ""] = location.hash.split("/");
  const kind = Object.hasOwn(VIEWS, wanted) ? wanted : "rig";
  events?.close();
  let view;
  try {
    view = await VIEWS[kind](decodeURIComponent(name));
  } catch (error) {
    const again = el("button", { onclick: route }, "Try again");
    view = { title: "This cannot be shown", nodes: [el("p.error", { role: "alert" }, error.message), again] };
  }
  if (own !== visit) return;
  for (const item of document.querySelectorAll("nav a")) {
    if (item.hash === `#/${kind}`) item.setAttribute("aria-current", "page");
    else item.removeAttribute("aria-current");
  }
  const heading = el("h1", { tabindex: -1 }, view.title);
  main.replaceChildren(el("div", {}, heading, view.nodes));
  document.title = `${view.title} - ftm-testbed`;
  if (own > 1) heading.focus();
  listen(view);
}

async function showSource() {
  const rig = await get("/rig");
  const why = rig.is_example ? "No rig was given (--rig), so this is the emulated example" : "This rig is emulated";
  const text = `${why}: no hardware is moved, and nothing that it records is a measurement.`;
  Object.assign(document.getElementById("source"), { hidden: rig.source !== "emulated", textContent: text });
}

addEventListener("hashchange", route);
route();
showSource();
