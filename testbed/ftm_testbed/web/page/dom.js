// Elements are built here, and only ever from text: no name or note can become markup.

export function el(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  if (classes.length) node.className = classes.join(" ");
  for (const [key, value] of Object.entries(properties)) {
    if (key.startsWith("on")) node[key] = value;
    else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
  }
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat(2).filter((child) => child || child === 0);

// Redraw only when `key` has changed, and keep the keyboard's place.
export function redraw(node, key, build) {
  const stamp = JSON.stringify(key);
  if (node.stamp === stamp) return;
  node.stamp = stamp;
  const place = (one) => `${one.closest("li")?.dataset.key} ${one.textContent}`;
  const focused = node.contains(document.activeElement) && place(document.activeElement);
  node.replaceChildren(...present([build()]));
  const controls = [...node.querySelectorAll("a, button")];
  if (focused) (controls.find((one) => place(one) === focused) ?? controls[0])?.focus();
}

export const tag = (word) => el(`span.tag.${/^\w+$/.test(word) ? word : "other"}`, {}, word);
export const link = (view, name) => `#/${view}/${encodeURIComponent(name)}`;
export const count = (number) => number.toLocaleString("en");
export const problemBox = () => el("p.error", { role: "alert" });

// Run an action once at a time, and show in `box` why it failed.
export function acting(box, action) {
  return async (event) => {
    event.preventDefault();
    const control = event.submitter ?? event.currentTarget;
    if (control.getAttribute("aria-disabled") === "true") return;
    control.setAttribute("aria-disabled", "true");
    box.textContent = "";
    try {
      await action(event);
    } catch (error) {
      box.textContent = error.message;
      box.scrollIntoView({ block: "nearest" });
    } finally {
      control.removeAttribute("aria-disabled");
    }
  };
}

export const field = (label, name, properties = {}) => el("label", {}, label, el("input", { name, ...properties }));
export const number = (label, name, properties = {}) => field(label, name, { type: "number", step: "any", ...properties });

// An option is a value, or [value, words].
export function choice(label, name, options, chosen) {
  const items = options.map((one) => (Array.isArray(one) ? one : [one, one]));
  const select = el("select", { name, "aria-label": label }, items.map(([value, words]) => el("option", { value, selected: value === chosen }, words)));
  return el("label", {}, label, select);
}

// `submit` is given the fields that are shown and filled in, with numbers as numbers.
export function form(fields, verb, submit, ...moreButtons) {
  const box = problemBox();
  const node = el("form", {}, el("div.fields", {}, fields), el("div.row", {}, el("button.main", {}, verb), moreButtons), box);
  node.onsubmit = acting(box, (event) => {
    const filled = [...node.elements].filter((one) => one.name && one.value !== "" && !one.closest("[hidden]"));
    const value = (one) => one.files?.[0] ?? (one.type === "number" ? Number(one.value) : one.value);
    return submit(Object.fromEntries(filled.map((one) => [one.name, value(one)])), event.submitter?.value);
  });
  return node;
}

// A result's lines and tables, as the command line prints them.
export function blocks(parts) {
  return parts.map((part) => {
    if (typeof part === "string") {
      const pair = part.trim().match(/^(\w+) {2,}(.*)$/s);
      return pair ? el("p.text.pair", {}, el("span", {}, pair[1], " "), el("span", {}, pair[2])) : el("p.text", {}, part.trim());
    }
    const cells = (name, row) => row.map((text, at) => el(part.left.includes(part.headers[at]) ? `${name}.words` : name, {}, text));
    const table = el("table", {}, el("thead", {}, el("tr", {}, cells("th", part.headers))), el("tbody", {}, part.rows.map((row) => el("tr", {}, cells("td", row)))));
    return el("div.scroll", { tabindex: 0, role: "region", "aria-label": "Table" }, table);
  });
}

export function freeName(stem, suffix, taken) {
  for (let n = 1; ; n++) {
    const name = `${stem}${n > 1 ? `-${n}` : ""}${suffix}`;
    if (!taken.includes(name)) return name;
  }
}
