// The charts' tooltip. It is built from text, like the rest of the page.
import { el, fill } from "./dom.js";

const GAP = 14;
const tip = el("div.tip", { role: "tooltip", hidden: true });
document.body.append(tip);
for (const event of ["hashchange", "scroll"]) addEventListener(event, () => (tip.hidden = true));

export function showTip(handler, event, item, value) {
  tip.hidden = value == null || value === "";
  if (tip.hidden) return;
  const lines = typeof value === "object" ? Object.entries(value).map(([name, one]) => `${name}: ${one}`) : [String(value)];
  fill(tip, lines.join("\n"));
  tip.style.left = `${Math.max(0, Math.min(event.clientX + GAP, innerWidth - tip.offsetWidth - GAP))}px`;
  const below = event.clientY + GAP;
  tip.style.top = `${below + tip.offsetHeight < innerHeight ? below : event.clientY - GAP - tip.offsetHeight}px`;
}
