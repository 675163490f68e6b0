// A result's lines and tables.
import { el } from "./dom.js";
import { sentence } from "./words.js";

const JUDGED = new Map([["ok", "good"], ["within", "good"], ["failed", "bad"], ["beyond", "bad"]]);
const JUDGING = ["result", "finding", "agreement"];

export const remarkOf = (part) => typeof part === "string" && part.match(/^(warning|note): /)?.[1];

function line(text) {
  const remark = remarkOf(text);
  if (remark) return el(`p.remark.${remark}`, {}, el("b", {}, remark === "note" ? "Note:" : "Warning:"), text.slice(remark.length + 1));
  const pair = text.match(/^ {2}(\w+(?: \w+)?) {2,}(.*)$/s);
  return pair ? el("p.text.pair", {}, el("span", {}, pair[1], " "), el("span", {}, pair[2])) : el("p.text", {}, sentence(text.trim().replaceAll(/,\n +/g, ", ")));
}

function table({ headers, rows, left }) {
  const cell = (name) => (text, at) => {
    const look = JUDGING.includes(headers[at]) && JUDGED.get(text.split(";")[0]);
    return el([name, left.includes(headers[at]) ? "words" : "", text.length > 30 ? "long" : "", look || ""].join("."), {}, text);
  };
  const head = el("thead", {}, el("tr", {}, headers.map(cell("th"))));
  const body = el("tbody", {}, rows.map((row) => el("tr", {}, row.map(cell("td")))));
  return el(rows.length > 25 ? "div.scroll.rows.many" : "div.scroll.rows", { tabindex: 0, role: "region", "aria-label": "Table" }, el("table", {}, head, body));
}

export const blocks = (parts) => parts.map((part) => (typeof part === "string" ? line(part) : table(part)));
export const foldedBlocks = (title, parts) => parts.length > 0 && el("details", {}, el("summary", {}, title), blocks(parts));
