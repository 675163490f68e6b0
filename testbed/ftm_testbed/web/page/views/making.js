// The forms that make a new file from captures: a model, a replay, or a selection.
import { post } from "../api.js";
import { choice, folded, labelled, number, output, tick, whole } from "../forms.js";
import { el } from "../dom.js";
import { panel } from "../outcome.js";
import { stemOf } from "../words.js";
import { modelChoice, newCapture } from "./choices.js";

export function fitPanel(page, models) {
  const [capture, ...more_captures] = page.names;
  const kinds = [["structured", "structured: part by part"], ["levels", "levels: by power alone"], ["recorded", "recorded: plays back"]];
  const [out, taken] = [output("Model to write", stemOf(capture), ".json"), [...models]];
  out.offer(taken);
  return panel(page, {
    kind: "fit",
    files: page.names,
    about: "An error model describes how this radio errs, so that the simulator can draw errors like its own.",
    fields: [choice("Kind", "model_kind", kinds), out, folded("More options", tick("Keep leaky points", "keep_leaky", "Otherwise the sessions that a leak has spoiled are left out."))],
    verb: "Fit",
    ask: (values) => post("/jobs", { ...values, kind: "fit", capture, more_captures }),
    ended: (job, result) => result && taken.push(result.asked.out) && out.offer(taken),
  });
}

export function replayPanel(page, models, capture) {
  const whatIf = folded("What if something were different?",
    whole("Frames per burst", "frames_per_burst"),
    number("True distance", "distance_m", { min: 0.01, hint: "In metres." }),
    number("RSSI shift", "rssi_shift_db", { hint: "In dB; more is a stronger signal." }),
    whole("Seed", "seed", { min: 0, placeholder: 0 }));
  return panel(page, {
    kind: "replay",
    files: [capture],
    about: "A replay is a simulated capture with the same sessions, distances and powers as this one, and errors drawn from a model.",
    fields: [modelChoice(models, "fit one to this capture"), newCapture(page, `${stemOf(capture)}-replay`), whatIf],
    verb: "Replay",
    ask: (values) => post("/jobs", { ...values, kind: "replay", capture }),
  });
}

export function selectPanel(page) {
  const { names } = page;
  const isOne = names.length === 1;
  const conditions = el("textarea", { name: "where", rows: 3, spellcheck: "false", required: isOne });
  conditions.read = (text) => text.split("\n").map((line) => line.trim()).filter(Boolean);
  const where = labelled("Where", conditions, "One condition on each line, such as channel=6 or rssi_dbm>-70.");
  return panel(page, {
    kind: "select",
    files: names,
    about: isOne ? "Write the sessions that meet all the conditions into a new capture." : "Write these captures into one new capture. With conditions, only the sessions that meet them all are kept.",
    fields: [where, newCapture(page, isOne ? `${stemOf(names[0])}-part` : "merged")],
    verb: isOne ? "Select" : "Merge",
    ask: (values) => post("/jobs", { ...values, kind: "select", captures: names }),
  });
}
