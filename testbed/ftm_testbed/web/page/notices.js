// What is shown above every view: the operator's instruction, a lost server, an emulated rig.
import { get, post } from "./api.js";
import { el, redraw } from "./dom.js";
import { button, problemBox } from "./forms.js";

let wasConnected = false;

export function showPrompt({ jobs }) {
  const job = jobs.find((one) => one.prompt);
  redraw(document.getElementById("prompt"), job ? [job.id, job.prompt_number] : null, () => {
    if (!job) return [];
    const box = problemBox();
    const answer = () => post(`/jobs/${job.id}/answer`, { prompt_number: job.prompt_number });
    return el("div.ask", {}, el("b", {}, `${job.prompt}.`), button("Done, go on", box, answer, "main"), box);
  });
}

// The server that comes back may have another rig.
export function showConnection(isConnected) {
  document.getElementById("offline").hidden = isConnected;
  if (isConnected && !wasConnected) get("/rig").then(showSource, () => (wasConnected = false));
  wasConnected = isConnected;
}

function showSource(rig) {
  const why = rig.is_example ? "No rig was given, so the rig is the emulated example" : "This rig is emulated";
  const textContent = `${why}: no hardware is moved, and nothing that it records is a measurement.`;
  Object.assign(document.getElementById("source"), { hidden: rig.source !== "emulated", textContent });
}
