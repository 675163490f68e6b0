// Elements are built here, and only ever from text: no name or note can become markup.

export function el(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  if (classes.length) node.className = classes.join(" ").trim();
  for (const [key, value] of Object.entries(properties)) {
    if (key.startsWith("on")) node[key] = value;
    else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
  }
  return fill(node, children);
}

// Children may be nested in lists, and what is false, null or empty is left out.
export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

// Redraw only when `key` has changed, and keep the keyboard's place.
export function redraw(node, key, build) {
  const stamp = JSON.stringify([key]);
  if (node.stamp === stamp) return;
  node.stamp = stamp;
  const place = (one) => `${one.closest("[data-key]")?.dataset.key} ${one.textContent}`;
  const focused = node.contains(document.activeElement) && place(document.activeElement);
  fill(node, build());
  const controls = [...node.querySelectorAll("a, button, input")];
  if (focused) (controls.find((one) => place(one) === focused) ?? controls[0])?.focus({ preventScroll: true });
}

export const tag = (word) => word && el(`span.tag.${/^\w+$/.test(word) ? word : "other"}`, {}, word);

export function address(view, names = [], query = {}) {
  const asked = String(new URLSearchParams(query));
  return `#/${[view, ...[names].flat().map(encodeURIComponent)].join("/")}${asked && `?${asked}`}`;
}

export const link = (words, ...place) => el("a", { href: address(...place) }, words);
export const linkButton = (words, ...place) => el("a.button", { href: address(...place) }, words);
export const download = (words, href, name = true) => el("a.button", { href, download: name }, words);

// `tabs` maps each tab's key to its words and the function that builds it. The first is the usual one.
export function tabbed(page, view, tabs) {
  const wanted = page.query.get("tab");
  const shown = Object.hasOwn(tabs, wanted) ? wanted : Object.keys(tabs)[0];
  const items = Object.entries(tabs).map(([key, [words]]) =>
    el("a", { href: address(view, page.names, { tab: key }), "aria-current": key === shown && "page" }, words));
  return [el("nav.tabs", { "aria-label": "Tabs" }, items), tabs[shown][1]()];
}
