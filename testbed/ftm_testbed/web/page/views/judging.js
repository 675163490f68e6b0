// The forms that ask how far a simulation can be trusted.
import { post, usable } from "../api.js";
import { el, link } from "../dom.js";
import { choice, list, number } from "../forms.js";
import { panel } from "../outcome.js";
import { now } from "../updates.js";
import { stemOf } from "../words.js";
import { modelChoice, newCapture } from "./choices.js";

const tolerance = () => number("Tolerance", "tolerance_m", { min: 0.001, placeholder: "0.5", hint: "How many metres apart is still close enough." });

export const nothingYet = () => el("p.empty", {}, "This needs a capture. ", link("Upload a recording", "upload"), ", or ", link("run a campaign", "rig"), ".");

// Without `fixed`, the reference is chosen in the form.
export function comparePanel(page, models, fixed) {
  const names = usable(now.captures);
  const first = choice("A, the reference", "capture", names, { chosen: page.names[0] });
  const other = choice(fixed ? "Compare with" : "B, the other", "other", [["", "a replay in the simulator"], ...names], { chosen: page.query.get("other") });
  const model = modelChoice(models, `fit one to ${fixed ? "this capture" : "A"}`);
  other.input.onchange = () => (model.hidden = other.input.value !== "");
  other.input.onchange();
  const node = panel(page, {
    kind: "compare",
    matches: ({ files: [a, b] }) => a === first.input.value && (!page.query.has("other") || (b ?? "") === other.input.value),
    about: "A comparison says how far apart the errors of two captures are, and whether that is within your tolerance.",
    fields: [!fixed && first, other, model, tolerance(), list("Group by", "by", { placeholder: "whatever varies", hint: "Such as channel, or a label's name." })],
    verb: "Compare",
    ask: (values) => post("/jobs", { ...values, kind: "compare", capture: first.input.value }),
  });
  first.input.addEventListener("change", node.show);
  return node;
}

export function mirrorPanel(page, models, capture) {
  return panel(page, {
    kind: "mirror",
    files: [capture],
    about: "The mirror runs this capture's own campaign on a simulation of the rig, and compares the two. It touches no device.",
    fields: [modelChoice(models, "fit one to this capture"), tolerance(), newCapture(page, `${stemOf(capture)}-mirror`)],
    verb: "Run the mirror",
    ask: (values) => post("/jobs", { ...values, kind: "mirror", capture }),
  });
}

// Either the `captures` or the `model` is given, and the form asks for the other.
export function validatePanel(page, models, { captures, model }) {
  if (!captures && !usable(now.captures).length) return nothingYet();
  const isSeveral = captures?.length > 1;
  const parts = [["sessions", "sessions"], ["places", "whole places"], ["files", "whole files"]];
  return panel(page, {
    kind: "validate",
    matches: (job) => (model ? job.model === model : String(job.files) === String(captures)),
    about: "Validation fits each kind of model to one part of the data, and ranks them by how well they predict the part that was held out.",
    fields: [
      !captures && choice("Capture", "capture", usable(now.captures)),
      choice("Hold out", "hold_out", parts, { chosen: isSeveral ? "files" : "sessions" }),
      !model && choice("Model", "model", [["", "none"], ...models], { hint: "One more model, to rank beside them." }),
      tolerance(),
    ],
    verb: "Validate",
    ask: ({ capture, ...values }) => post("/jobs", { model, ...values, kind: "validate", captures: captures ?? [capture] }),
  });
}
