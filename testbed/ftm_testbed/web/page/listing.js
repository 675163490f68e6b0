// A table that can be searched and sorted. It remembers both for as long as the tab is open.
import { el, redraw } from "./dom.js";
import { count } from "./words.js";

const ROWS_AT_FIRST = 100;
const natural = new Intl.Collator(undefined, { numeric: true });

// What is unknown comes last, whichever way the rest is sorted.
function sorted(rows, value, direction) {
  const order = (a, b) => (typeof a === "string" ? natural.compare(a, b) : a - b);
  const known = rows.filter((row) => value(row) != null).sort((a, b) => direction * order(value(a), value(b)));
  return [...known, ...rows.filter((row) => value(row) == null)];
}

// A column has a `title`, a row's `cell`, and the `value` to sort by; `look` names its classes.
// `text` gives what a search looks through. The result's `show` takes the rows.
export function listing(name, columns, text) {
  const kept = { search: "", title: null, direction: 1, ...JSON.parse(sessionStorage.getItem(name)) };
  const search = el("input", { type: "search", "aria-label": `Search the ${name}`, placeholder: `Search the ${name}`, value: kept.search });
  const [tally, table] = [el("span.aside", { role: "status" }), el("div")];
  let rows = [], most = ROWS_AT_FIRST;

  function change(part) {
    sessionStorage.setItem(name, JSON.stringify(Object.assign(kept, part)));
    show();
  }
  function header({ title, value, look = "" }) {
    const direction = kept.title === title ? kept.direction : 0;
    const onclick = () => change({ title, direction: direction ? -direction : 1 });
    const state = direction ? (direction > 0 ? "ascending" : "descending") : null;
    return el(`th.${look}`, { "aria-sort": state, scope: "col" }, value && el("button", { onclick }, title));
  }
  const line = (row) => el("tr", { "data-key": row.file }, columns.map(({ title, cell, look = "" }) => el(`td.${look}`, { "data-title": title }, cell(row))));
  function show(latest = rows) {
    rows = latest;
    const words = kept.search.toLowerCase().split(/\s+/);
    const found = rows.filter((row) => words.every((word) => text(row).toLowerCase().includes(word)));
    const column = columns.find((one) => one.title === kept.title);
    const visible = (column ? sorted(found, column.value, kept.direction) : found).slice(0, most);
    tally.textContent = found.length === rows.length ? `${count(rows.length)} in all` : `${count(found.length)} of ${count(rows.length)}`;
    redraw(table, [visible, found.length, kept], () => [
      el("table.listing", {}, el("thead", {}, el("tr", {}, columns.map(header))), el("tbody", {}, visible.map(line))),
      !found.length && el("p.empty", {}, "Nothing matches the search."),
      found.length > most && el("div.row", {}, el("button", { onclick: () => ((most = Infinity), show()) }, `Show all ${count(found.length)}`)),
    ]);
  }
  search.oninput = () => change({ search: search.value });
  return Object.assign(el("div", {}, el("div.row.search", {}, search, tally), table), { show });
}
