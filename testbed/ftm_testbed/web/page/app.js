// Chooses the view from the address, such as #/captures/a.ftm/b.ftm?tab=fit.
import { el } from "./dom.js";
import { showConnection, showPrompt } from "./notices.js";
import { follow, listen, now, refresh } from "./updates.js";
import { captureView } from "./views/capture.js";
import { capturesView } from "./views/captures.js";
import { compareView } from "./views/compare.js";
import { jobView, jobsView } from "./views/jobs.js";
import { liveView } from "./views/live.js";
import { modelView, modelsView } from "./views/models.js";
import { rigView } from "./views/rig.js";
import { studiesView } from "./views/studies.js";
import { uploadView } from "./views/upload.js";
import { sentence } from "./words.js";

// A view is given the address's `names` and `query`, and `watch`, which calls a function with the
// latest update for as long as the view is shown. It returns its `title` and `nodes`, and in
// `follows` the capture whose live view it wants.
const either = (ofOne, ofAll) => (page) => (page.names.length ? ofOne(page) : ofAll(page));
const VIEWS = {
  rig: rigView,
  live: liveView,
  captures: either(captureView, capturesView),
  upload: uploadView,
  models: either(modelView, modelsView),
  compare: compareView,
  studies: studiesView,
  jobs: either(jobView, jobsView),
};
const main = document.querySelector("main");
let watchers = [], isFirst = true;

function markInMenu(kind) {
  for (const item of document.querySelectorAll("header nav a")) {
    if (item.hash === `#/${kind === "upload" ? "captures" : kind}`) item.setAttribute("aria-current", "page");
    else item.removeAttribute("aria-current");
  }
}

async function route() {
  const own = (watchers = []);
  const [, path, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/s);
  const [wanted, ...names] = path.split("/").filter(Boolean);
  let kind = "rig", view;
  const watch = (watcher) => {
    own.push(watcher);
    watcher(now);
  };
  try {
    await refresh();
    kind = Object.hasOwn(VIEWS, wanted) ? wanted : now.captures.length ? "captures" : "rig";
    view = await VIEWS[kind]({ names: names.map(decodeURIComponent), query: new URLSearchParams(query), watch });
  } catch (error) {
    const again = el("button", { onclick: route }, "Try again");
    view = { title: "This cannot be shown", nodes: [el("p.error", { role: "alert" }, sentence(error.message)), again] };
  }
  if (own !== watchers) return;
  markInMenu(kind);
  const heading = el("h1", { tabindex: -1 }, view.title);
  main.replaceChildren(el("div", {}, heading, view.nodes));
  document.title = `${view.title} - ftm-testbed`;
  if (!isFirst) heading.focus();
  isFirst = false;
  follow(view.follows);
}

listen(() => [showPrompt, ...watchers].forEach((watcher) => watcher(now)), showConnection);
addEventListener("hashchange", route);
route();
