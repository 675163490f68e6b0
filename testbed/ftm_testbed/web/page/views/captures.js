// The list of the workspace's captures.
import { address, el, fill, link, linkButton, tag } from "../dom.js";
import { listing } from "../listing.js";
import { bytes, count, metres, when } from "../words.js";

const MOST_TOGETHER = 50;

// The errors are added up in the background, once a capture is at rest.
function figure(title, key, words, value = (entry) => entry[key]) {
  const isPending = (entry) => entry.frames == null && ["complete", "incomplete"].includes(entry.state);
  return { title, value, cell: (entry) => (entry[key] != null ? words(entry[key]) : isPending(entry) ? "…" : "-") };
}

function named(entry) {
  const view = entry.state === "running" ? "live" : "captures";
  return [link(entry.file, view, entry.file), " ", entry.state !== "complete" && tag(entry.state), el("div.aside", {}, entry.problem ?? entry.name)];
}

export function capturesView(page) {
  const [chosen, together] = [new Set(), el("div.row.together")];
  function choose(name, isChosen) {
    if (isChosen) chosen.add(name);
    else chosen.delete(name);
    const names = [...chosen];
    fill(together, names.length > 1 && [
      el("b", { "aria-label": `${names.length} chosen` }, `${names.length} ✓`),
      names.length > MOST_TOGETHER ? `At most ${MOST_TOGETHER} open together.` : el("a.button.main", { href: address("captures", names) }, "Open together"),
      names.length === 2 && linkButton("Compare", "compare", names[0], { other: names[1] }),
    ]);
  }
  const box = ({ file, problem }) => !problem && el("input", { type: "checkbox", "aria-label": `Choose ${file}`, checked: chosen.has(file), onchange: ({ target }) => choose(file, target.checked) });
  const table = listing("captures", [
    { title: "", cell: box, look: "choose" },
    { title: "Capture", cell: named, value: (entry) => entry.file, look: "words.name" },
    { title: "Source", cell: (entry) => tag(entry.source), value: (entry) => entry.source, look: "words" },
    figure("Mean error", "error_mean_m", (value) => metres(value, "exceptZero"), ({ error_mean_m: mean }) => mean && Math.abs(mean)),
    figure("Spread", "error_std_m", metres),
    { title: "Sessions", cell: (entry) => (entry.problem ? "-" : count(entry.sessions)), value: (entry) => (entry.problem ? null : entry.sessions) },
    figure("Frames", "frames", count),
    figure("Size", "size_bytes", bytes),
    { title: "Made", cell: (entry) => entry.created_at && when(entry.created_at), value: (entry) => entry.created_at, look: "minor" },
  ], (entry) => [entry.file, entry.name, entry.source, entry.state].join(" "));
  const key = el("p.aside", {}, "The error is each frame's range less the true distance, and its spread is a standard deviation. A dash means that it is unknown. Tick several captures to see them side by side, or to merge them.");
  const some = el("div", {}, table, key, together);
  const none = el("p.empty", {}, "There are no captures yet. ", link("Upload a recording", "upload"), ", or ", link("run a campaign", "rig"), ".");
  page.watch(({ captures }) => {
    [some.hidden, none.hidden] = [!captures.length, captures.length > 0];
    table.show(captures);
  });
  const upload = el("a.button.main", { href: address("upload") }, "Upload recordings");
  return { title: "Captures", nodes: [el("div.row.beside", {}, upload), none, some] };
}
