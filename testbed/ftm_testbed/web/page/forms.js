// Fields, buttons and forms. The server's messages name a field by its label, in “quotes”.
import { el } from "./dom.js";
import { freeName, sentence } from "./words.js";

let fields = 0;

export const problemBox = () => el("p.error", { role: "alert" });

// Run an action once at a time, and show in `box` why it failed.
function acting(box, action) {
  return async (event) => {
    event.preventDefault();
    const control = event.submitter ?? event.currentTarget;
    if (control.getAttribute("aria-disabled") === "true") return;
    control.setAttribute("aria-disabled", "true");
    box.textContent = "";
    try {
      await action(event);
    } catch (error) {
      box.textContent = sentence(error.message);
      box.scrollIntoView({ block: "nearest" });
    } finally {
      control.removeAttribute("aria-disabled");
    }
  };
}

export const button = (words, box, action, look = "") => el(`button.${look}`, { type: "button", onclick: acting(box, action) }, words);

// The field's control is its `input`.
export function labelled(label, input, hint) {
  input.id = `field-${++fields}`;
  if (hint) input.setAttribute("aria-describedby", `${input.id}-hint`);
  const node = el("div.field", {}, el("label", { for: input.id }, label), input, hint && el("small", { id: `${input.id}-hint` }, hint));
  return Object.assign(node, { input, label });
}

export const field = (label, name, { hint, ...properties } = {}) => labelled(label, el("input", { name, ...properties }), hint);
export const number = (label, name, properties = {}) => field(label, name, { type: "number", step: "any", ...properties });
export const whole = (label, name, properties = {}) => number(label, name, { step: 1, min: 1, ...properties });
export const tick = (label, name, hint) => field(label, name, { type: "checkbox", hint });

// A field whose value is a list, typed with commas between its items.
export function list(label, name, properties, item = String) {
  const node = field(label, name, properties);
  node.input.read = (text) => text.split(",").map((one) => one.trim()).filter(Boolean).map(item);
  return node;
}

export const numbers = (label, name, properties) =>
  list(label, name, { pattern: String.raw` *[\-+]?[0-9]+(\.[0-9]+)?( *, *[\-+]?[0-9]+(\.[0-9]+)?)* *`, title: "Numbers, with commas between them", ...properties }, Number);

// An option is a value, or [value, words].
export function choice(label, name, options, { chosen, hint } = {}) {
  const items = options.map((one) => (Array.isArray(one) ? one : [one, one]));
  return labelled(label, el("select", { name }, items.map(([value, words]) => el("option", { value, selected: value === chosen }, words))), hint);
}

// The name of a file to write. It keeps a free name ready, until somebody types another.
export function output(label, stem, suffix) {
  const node = field(label, "out", { required: true });
  let offered = "";
  node.input.read = (name) => (name.endsWith(suffix) ? name : name + suffix);
  node.offer = (taken, newStem = stem) => {
    stem = newStem;
    if (node.input.value === offered) node.input.value = offered = freeName(stem, suffix, taken);
  };
  return node;
}

export const wide = (node) => (node.classList.add("wide"), node);
export const folded = (summary, ...inner) => el("details.wide", {}, el("summary", {}, summary), el("div.fields", {}, inner));

function valueOf(input) {
  if (input.type === "file") return [...input.files];
  if (input.type === "checkbox") return input.checked;
  return input.read?.(input.value) ?? (input.type === "number" ? Number(input.value) : input.value);
}

// `submit` is given the fields that are shown and filled in, and the value of the button.
export function form(parts, verb, submit, ...moreButtons) {
  const box = problemBox();
  const node = el("form", {}, el("div.fields", {}, parts), el("div.row", {}, el("button.main", {}, verb), moreButtons), box);
  node.onsubmit = acting(box, (event) => {
    pointAt(node, "");
    const filled = [...node.elements].filter((one) => one.name && one.value !== "" && !one.closest("[hidden]"));
    return submit(Object.fromEntries(filled.map((one) => [one.name, valueOf(one)])), event.submitter?.value);
  });
  node.addEventListener("input", () => (node.isTouched = true));
  node.addEventListener("invalid", ({ target }) => unfold(target), true);
  return node;
}

function unfold(node) {
  node.closest("details")?.setAttribute("open", "");
}

// Mark the fields that a message names, and bring them into sight.
export function pointAt(node, message) {
  for (const one of node.querySelectorAll(".field")) {
    if (one.classList.toggle("named", message.includes(`“${one.label}”`))) unfold(one);
  }
}

// Show in an untouched form what an earlier result was asked with.
export function refill(node, asked) {
  for (const input of node.isTouched ? [] : node.elements) {
    if (!Object.hasOwn(asked, input.name) || input.name === "out" || input.type === "file") continue;
    const value = String(asked[input.name] ?? "");
    if (input.type === "checkbox") input.checked = asked[input.name];
    else if (!input.options || [...input.options].some((one) => one.value === value)) input.value = value;
    if (asked[input.name]) unfold(input);
    input.onchange?.();
  }
}
