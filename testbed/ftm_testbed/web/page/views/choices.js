// Fields that offer the workspace's own files.
import { usable } from "../api.js";
import { choice, output } from "../forms.js";
import { now } from "../updates.js";

// `usual` says what happens if no model is chosen. A capture can stand in for a model.
export function modelChoice(models, usual, { playsBack = true } = {}) {
  const played = playsBack ? usable(now.captures).map((name) => [name, `play back ${name}`]) : [];
  return choice("Model", "model", [["", usual], ...models, ...played]);
}

export const captureNames = ({ captures, jobs }) =>
  [...captures.map((one) => one.file), ...jobs.filter((job) => !job.ended_at).map((job) => job.capture)];

export function newCapture(page, stem) {
  const node = output("Capture to write", stem, ".ftm");
  page.watch((latest) => node.offer(captureNames(latest)));
  return node;
}
