// The form that checks and starts a campaign, on the rig or on its mirror in the simulator.
import { post } from "../api.js";
import { blocks } from "../blocks.js";
import { address, el, fill } from "../dom.js";
import { choice, form, labelled, wide } from "../forms.js";
import { newCapture } from "./choices.js";

// What is typed lasts as long as the tab. Returns a function that forgets it.
function keep(key, input) {
  input.value = sessionStorage.getItem(key) ?? input.value;
  input.oninput = () => sessionStorage.setItem(key, input.value);
  return () => sessionStorage.removeItem(key);
}

export function campaignForm(page, rig, models) {
  const plan = el("div", { "aria-live": "polite" });
  const text = wide(labelled("Campaign", el("textarea", { name: "text", rows: 14, spellcheck: "false", required: true }, rig.campaigns[0].text)));
  const starter = choice("Start from", "", rig.campaigns.map((one, at) => [at, one.name]));
  starter.input.onchange = () => {
    text.input.value = rig.campaigns[starter.input.value].text;
    text.input.oninput();
  };
  const where = choice("Run on", "simulate", [["", "the rig"], ...models.map((name) => [name, `the mirror, with ${name}`])], { hint: "The mirror simulates this rig with an error model." });
  const out = newCapture(page, "capture");
  const drafts = `${rig.workspace} ${rig.name}`;
  keep(`${drafts} text`, text.input);
  const forgetName = keep(`${drafts} out`, out.input);
  async function submit({ out: name, ...campaign }, pressed) {
    fill(plan);
    if (pressed === "check") return fill(plan, blocks((await post("/campaigns/dry-run", campaign)).blocks)).scrollIntoView({ block: "nearest" });
    await post("/campaigns", { ...campaign, out: name });
    forgetName();
    location.hash = address("live", name);
  }
  return [
    el("p.about", {}, `The capture is written to ${rig.workspace}, and the campaign goes on if this page is closed.`),
    form([starter, where, out, text], "Start", submit, el("button", { value: "check" }, "Check the plan")),
    plan,
  ];
}
