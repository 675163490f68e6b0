// The report of captures or of a model, with a choice of what to group by.
import { post } from "../api.js";
import { loadLibrary } from "../charts.js";
import { address, el, redraw } from "../dom.js";
import { button, problemBox } from "../forms.js";
import { outcome } from "../outcome.js";
import { refresh } from "../updates.js";
import { sentence } from "../words.js";

const MOST_KEYS = 4;

// The report as one file is made only when it is asked for, since that takes longer.
function saver(page, asked) {
  const box = problemBox();
  let id;
  const file = outcome(page, (jobs) => jobs.find((job) => job.id === id), { titled: false });
  const save = async () => {
    ({ id } = await post("/jobs", { ...asked(), as_file: true }));
    await refresh();
  };
  const node = el("div", { hidden: true }, el("div.row", {}, button("Make one HTML file of this report", box, save)), box, file);
  return Object.assign(node, { forget: () => ((id = null), file.show()) });
}

export function report(page, view) {
  const [chooser, box] = [el("fieldset.chips", { hidden: true }), problemBox()];
  // With `by` empty, the report is grouped by whatever varies.
  let by = page.query.getAll("by"), id, asking;
  const asked = () => ({ kind: "report", files: page.names, by: by.length ? by : null });
  const saving = saver(page, asked);
  const result = outcome(page, (jobs) => jobs.find((job) => job.id === id), { titled: false, ended: offer });

  async function ask() {
    const own = (asking = post("/jobs", asked()));
    [box.textContent, saving.hidden] = ["", true];
    saving.forget();
    try {
      const job = await own;
      if (own === asking) id = job.id;
      await refresh();
    } catch (error) {
      box.textContent = sentence(error.message);
    }
  }
  function regroup({ target }) {
    const rest = by.filter((key) => key !== target.value);
    by = target.checked === false || !target.value ? rest : [...rest, target.value].slice(-MOST_KEYS);
    for (const input of chooser.querySelectorAll("input")) input.checked = by.includes(input.value);
    history.replaceState(null, "", address(view, page.names, by.map((key) => ["by", key])));
    ask();
  }
  // The keys come with the report. If it failed, those in the address can still be taken back.
  function offer(job, found) {
    saving.hidden = !found;
    const { keys = [], nouns = {} } = found?.data ?? {};
    if (!found && !chooser.hidden) return;
    const offered = [...new Set([...keys, ...by])];
    const others = Object.entries(nouns).filter(([key]) => !offered.includes(key)).map(([value, noun]) => el("option", { value }, noun));
    const another = others.length > 0 && el("select", { "aria-label": "Group by something else", onchange: regroup }, el("option", { value: "" }, "something else…"), others);
    const chip = (key) => el("label", { "data-key": key },
      el("input", { type: "checkbox", value: key, checked: by.includes(key), onchange: regroup }), Object.hasOwn(nouns, key) ? nouns[key] : key);
    redraw(chooser, offered, () => [el("legend", {}, "Group by"), offered.map(chip), another, el("span.aside", {}, "With none ticked, the report chooses.")]);
    chooser.hidden = !offered.length;
  }
  ask();
  loadLibrary().catch(() => {}); // A chart says so if it is still missing then.
  return [chooser, box, result, saving];
}
