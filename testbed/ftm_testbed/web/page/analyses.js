// The forms that start a comparison or a study.
import { get, startJob } from "./api.js";
import { choice, el, form, number } from "./dom.js";

const readable = (captures) => captures.filter((one) => one.state !== "unreadable").map((one) => one.file);

export function modelChoice(models, captures, usual) {
  const played = readable(captures).map((name) => [name, `play back ${name}`]);
  return choice("Model", "model", [["", usual], ...models, ...played]);
}

export async function compareView(name) {
  const [captures, models] = await Promise.all([get("/captures"), get("/models")]);
  const [names, title] = [readable(captures), "Real beside simulated"];
  if (!names.length) {
    return { title, nodes: el("p.empty", {}, "There is nothing to compare yet. ", el("a", { href: "#/captures" }, "Upload a recording"), " or ", el("a", { href: "#/rig" }, "run a campaign"), ".") };
  }
  const model = modelChoice(models, captures, "fit one to A");
  const other = choice("B, the other", "other", [["", "a replay of A in the simulator"], ...names]);
  other.onchange = ({ target }) => (model.hidden = target.value !== "");
  const fields = [choice("A, the reference", "capture", names, name), other, model];
  return { title, nodes: form(fields, "Compare", (values) => startJob({ ...values, kind: "compare" })) };
}

// Each study's description, and the fields that it has besides the common ones.
const STUDIES = {
  ranging: ["FTM-ns3: the error of single ranges at 25, 50 and 75 m."],
  localization: ["FTM-ns3: finding a responder from several positions."],
  parameters: ["Adaptive FTM: each parameter against each way of moving.", "drift_ppm"],
  adaptive: ["Adaptive FTM: each policy for an hour, on walks with pauses.", "drift_ppm"],
  broadcast: ["FTM-Broadcast beside ranging pair by pair.", "drift_ppm", "topology", "nodes", "loss"],
  passive: ["Passive TDOA: positions from overheard exchanges.", "drift_ppm", "responders"],
};

export async function studiesView() {
  const [captures, models] = await Promise.all([get("/captures"), get("/models")]);
  const usual = { placeholder: "the study's default" };
  const optional = {
    drift_ppm: number("Clock drift, in ppm", "drift_ppm", { min: 0, ...usual }),
    topology: choice("Topology", "topology", [["", "all"], "line", "clique", "random"]),
    nodes: number("Nodes", "nodes", { min: 2, step: 1, placeholder: "2 to 200" }),
    loss: number("Share of packets lost", "loss", { min: 0, max: 0.99, placeholder: "0" }),
    responders: number("Responders", "responders", { min: 3, step: 1, ...usual }),
  };
  const [which, about] = [choice("Study", "name", Object.keys(STUDIES)), el("p.aside")];
  which.onchange = () => {
    const [words, ...fields] = STUDIES[which.lastChild.value];
    about.textContent = words;
    for (const [key, node] of Object.entries(optional)) node.hidden = !fields.includes(key);
  };
  which.onchange();
  const common = [modelChoice(models, captures, "intel-8260-hallway"), number("Runs", "runs", { min: 1, step: 1, ...usual })];
  const fields = [which, ...common, ...Object.values(optional)];
  return { title: "Studies", nodes: [about, form(fields, "Run the study", (values) => startJob({ ...values, kind: "study" }))] };
}
