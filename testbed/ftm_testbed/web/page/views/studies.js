import { get } from "../api.js";
import { el } from "../dom.js";
import { choice, number, whole } from "../forms.js";
import { panel } from "../outcome.js";
import { modelChoice } from "./choices.js";

// Each study's description, and the fields that it has besides the common ones.
const STUDIES = {
  ranging: ["FTM-ns3: the error of single ranges at 25, 50 and 75 m."],
  localization: ["FTM-ns3: finding a responder from several positions."],
  parameters: ["Adaptive FTM: each parameter against each way of moving.", "drift_ppm"],
  adaptive: ["Adaptive FTM: each policy for an hour, on walks with pauses.", "drift_ppm"],
  broadcast: ["FTM-Broadcast beside ranging pair by pair.", "drift_ppm", "topology", "nodes", "loss"],
  passive: ["Passive TDOA: positions from overheard exchanges.", "drift_ppm", "responders"],
};

export async function studiesView(page) {
  const usual = { placeholder: "the study's default" };
  const optional = {
    drift_ppm: number("Drift", "drift_ppm", { min: 0, hint: "Of the clocks, in parts per million.", ...usual }),
    topology: choice("Topology", "topology", [["", "all"], "line", "clique", "random"]),
    nodes: whole("Nodes", "nodes", { min: 2, placeholder: "2 to 200" }),
    loss: number("Loss", "loss", { min: 0, max: 0.99, placeholder: "0", hint: "The share of packets that are lost." }),
    responders: whole("Responders", "responders", { min: 3, ...usual }),
  };
  const about = el("small");
  const which = choice("Study", "name", Object.keys(STUDIES));
  which.append(about);
  which.input.onchange = () => {
    const [words, ...fields] = STUDIES[which.input.value];
    about.textContent = words;
    for (const [key, node] of Object.entries(optional)) node.hidden = !fields.includes(key);
  };
  which.input.onchange();
  const nodes = panel(page, {
    kind: "study",
    about: "A study repeats a paper's experiment in the simulator, with the error model that you choose.",
    fields: [which, modelChoice(await get("/models"), "the study's default"), whole("Runs", "runs", usual), Object.values(optional)],
    verb: "Run the study",
  });
  return { title: "Studies", nodes };
}
