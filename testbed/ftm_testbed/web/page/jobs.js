import { get, isUnfinished, post, startJob } from "./api.js";
import { figure } from "./charts.js";
import { acting, blocks, el, link, problemBox, redraw, tag } from "./dom.js";

const place = (job) => (job.kind === "campaign" ? link("live", job.capture) : link("jobs", job.id));

export function jobsView() {
  const list = el("div");
  const card = (job) => el("li", { "data-key": job.id }, el("div", {}, el("a", { href: place(job) }, job.title), " ", tag(job.state), el("p.aside", {}, job.message)));
  const none = () => el("p.empty", {}, "No job has run since the server started. Campaigns, fits, comparisons and studies appear here.");
  return {
    title: "Jobs",
    nodes: list,
    update: ({ jobs }) => redraw(list, jobs, () => (jobs.length ? el("ul.cards", {}, jobs.map(card)) : none())),
  };
}

function shown(job, result, box) {
  const { data, charts, attachment } = result;
  const file = attachment && el("a.button", { href: `/api/jobs/${job.id}/file`, download: true }, `Download ${attachment}`);
  if (job.kind === "compare") {
    // The view begins with both captures' names and ends with the verdict, which go to the top.
    const verdict = el(`p.verdict.${data.verdict}`, {}, el("strong", {}, data.verdict), data.summary);
    const notes = data.notes.map((note) => el("p.aside", {}, note));
    const figures = result.blocks.slice(2, -1 - notes.length);
    return [blocks(result.blocks.slice(0, 2)), verdict, notes, el("div.row", {}, file), charts.map(figure), el("h2", {}, "In numbers"), blocks(figures)];
  }
  const compare = acting(box, () => startJob({ kind: "compare", capture: job.capture }));
  const onward = job.capture && [
    job.kind === "import" && el("button.main", { onclick: compare }, "Compare with simulation"),
    el("a.button", { href: link("captures", job.capture) }, `Open ${job.capture}`),
  ];
  const json = job.kind === "study" && el("a.button", { href: URL.createObjectURL(new Blob([JSON.stringify(data)])), download: `${data.study}.json` }, "Download as JSON");
  return [el("div.row", {}, file, json, onward), charts.map(figure), blocks(result.blocks)];
}

export async function jobView(id) {
  const first = await get(`/jobs/${encodeURIComponent(id)}`);
  const [status, bar, box, body] = [el("p", { role: "status" }), el("progress", { max: 1, "aria-label": "Progress" }), problemBox(), el("div")];
  function update({ jobs }) {
    const job = jobs.find((one) => one.id === id);
    if (!job) return;
    status.replaceChildren(tag(job.state), " ", isUnfinished(job) ? job.message : "");
    bar.hidden = !isUnfinished(job);
    if (job.share == null) bar.removeAttribute("value");
    else bar.value = job.share;
    redraw(body, isUnfinished(job) || job.state, () => {
      if (isUnfinished(job)) return el("div.row", {}, el("button.stop", { onclick: acting(box, () => post(`/jobs/${id}/stop`)) }, "Stop"));
      if (job.state !== "done") return [el("p.error", { role: "alert" }, job.message || "Stopped."), el("button", { onclick: () => history.back() }, "Go back")];
      const holder = el("div");
      get(`/jobs/${id}/result`).then((result) => holder.append(el("div", {}, shown(job, result, box))), (error) => (box.textContent = error.message));
      return holder;
    });
  }
  update({ jobs: [first] });
  return { title: first.title, nodes: [status, bar, box, body], update };
}
