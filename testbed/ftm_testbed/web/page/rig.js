import { get, isUnfinished, post, show } from "./api.js";
import { blocks, choice, el, field, form, freeName, link, number, redraw, tag } from "./dom.js";

const chain = (parts, label) =>
  el("ol.path", { "aria-label": label }, parts.map((part) => el("li", {}, el(`span.part.${part.kind}`, {}, part.name, el("small", {}, part.detail)))));

function picture(path) {
  const budget = `${path.loss_db} dB of loss before the attenuator's setting, on channel 6. A perfect radio reads ${path.distance_m} m.`;
  return [
    el("h2", {}, path.name ? `RF path: ${path.name}` : "RF path"),
    chain(path.parts, "Parts of the path"),
    path.second_tap.length > 0 && [el("p.aside", {}, "A second tap runs beside the cable:"), chain(path.second_tap, "Parts of the second tap")],
    path.loss_db != null && el("p.aside", {}, budget),
  ].flat();
}

function campaignForm(rig, captures) {
  const plan = el("div", { "aria-live": "polite" });
  const text = el("textarea", { name: "text", rows: 17, spellcheck: "false", required: true, "aria-label": "Campaign" }, rig.campaigns[0].text);
  const starter = choice("Start from", "", rig.campaigns.map((one, at) => [at, one.name]));
  starter.onchange = (event) => {
    text.value = rig.campaigns[event.target.value].text;
    text.oninput();
  };
  const out = field("Capture to write", "out", { required: true, value: freeName("capture", ".ftm", captures.map((one) => one.file)) });
  // A draft lasts as long as the tab, and the capture's name until it is used.
  const keep = (key, node) => {
    const stored = `${rig.workspace} ${rig.name} ${key}`;
    node.value = sessionStorage.getItem(stored) ?? node.value;
    node.oninput = () => sessionStorage.setItem(stored, node.value);
    return () => sessionStorage.removeItem(stored);
  };
  keep("text", text);
  const forgetName = keep("out", out.lastChild);
  async function submit(values, pressed) {
    plan.replaceChildren();
    if (pressed !== "check") return post("/campaigns", values).then(show).then(forgetName);
    plan.append(...blocks((await post("/campaigns/dry-run", { text: values.text })).blocks));
  }
  const check = el("button", { value: "check" }, "Check the plan");
  return [form([starter, out, el("label.wide", {}, "Campaign", text)], "Start", submit, check), plan];
}

export async function rigView() {
  const [rig, captures] = await Promise.all([get("/rig"), get("/captures")]);
  const status = el("p", { role: "status" });
  const where = rig.over_the_air && number("Where the initiator stands, in metres", "distance_m", { required: true, min: 0.01 });
  return {
    title: rig.name,
    nodes: [
      status,
      rig.paths.flatMap(picture),
      el("p.aside", {}, "These are the parts in series, not a wiring diagram: a rig file gives no order. Put half the pads at each radio."),
      el("h2", {}, "Check the rig"),
      el("p.aside", {}, "Every device must answer, the link budget be safe, and the RSSI follow the attenuator."),
      form([where, number("Channel", "channel", { min: 1, step: 1, value: 1 })], "Check the rig", async (values) => show(await post("/rig/check", values))),
      el("h2", {}, "Run a campaign"),
      el("p.aside", {}, `It is written to ${rig.workspace}, and goes on if this page is closed.`),
      campaignForm(rig, captures),
    ],
    update({ jobs, captures: listed }) {
      const job = jobs.find((one) => ["campaign", "check"].includes(one.kind) && isUnfinished(one));
      const running = listed.find((one) => one.state === "running")?.file;
      redraw(status, [job?.id, running], () => {
        if (job) return [tag(rig.source), " Busy: ", el("a", { href: job.capture ? link("live", job.capture) : link("jobs", job.id) }, job.title)];
        if (running) return [tag(rig.source), " Another program is writing ", el("a", { href: link("live", running) }, running)];
        return [tag(rig.source), " Idle."];
      });
    },
  };
}
