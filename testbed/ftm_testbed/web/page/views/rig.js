// The rig: its RF path, and a tab each to run a campaign on it, to check it and to calibrate it.
import { get, isUnfinished, post } from "../api.js";
import { el, link, redraw, tabbed, tag } from "../dom.js";
import { number, numbers, output, whole } from "../forms.js";
import { panel } from "../outcome.js";
import { campaignForm } from "./campaign.js";
import { jobLink } from "./jobs.js";

const chain = (parts, label) =>
  el("ol.path", { "aria-label": label }, parts.map((part) => el("li", {}, el(`span.part.${part.kind}`, {}, part.name, el("small", {}, part.detail)))));

function picture(path) {
  const budget = `${path.loss_db} dB of loss before the attenuator's setting, on channel 6. A perfect radio reads ${path.distance_m} m.`;
  return [
    el("h2", {}, path.name ? `RF path: ${path.name}` : "RF path"),
    chain(path.parts, "Parts of the path"),
    path.second_tap.length > 0 && [el("p.aside", {}, "A second tap runs beside the cable:"), chain(path.second_tap, "Parts of the second tap")],
    path.loss_db != null && el("p.aside", {}, budget),
  ];
}

const USUAL = { placeholder: "an access point's own, or 1" };
const standing = (rig) => rig.over_the_air && number("True distance", "distance_m", { required: true, min: 0.01, hint: "Where the initiator stands, in metres." });
const power = () => number("TX power", "tx_power_dbm", { value: 20, hint: "In dBm." });

function checkPanel(page, rig) {
  return panel(page, {
    kind: "check",
    about: "Every device must answer, the link budget must be safe, and the RSSI must follow the attenuator.",
    fields: [standing(rig), whole("Channel", "channel", USUAL), whole("Bandwidth", "bandwidth_mhz", { value: 20, min: 20, hint: "In MHz." }), power()],
    verb: "Check the rig",
    ask: (values) => post("/rig/check", values),
  });
}

function calibratePanel(page, rig) {
  const out = output("Calibration to write", "calibration", ".json");
  out.offer(rig.calibrations);
  return panel(page, {
    kind: "calibrate",
    about: "A calibration measures each path's loss and the radios' zero offset at a strong signal. The offset differs by channel, so name every channel that you will use.",
    fields: [
      standing(rig),
      numbers("Channel", "channels", { ...USUAL, hint: "One or several, such as 1, 6, 11." }),
      numbers("Bandwidth", "bandwidths_mhz", { value: 20, hint: "In MHz; one or several." }),
      whole("Sessions", "sessions", { value: 30, min: 3, hint: "For each path and channel." }),
      power(),
      out,
    ],
    verb: "Calibrate",
    ask: (values) => post("/rig/calibrate", values),
    ended: (job, result) => result && out.offer([...rig.calibrations, result.asked.out]),
  });
}

export async function rigView(page) {
  const [rig, models] = await Promise.all([get("/rig"), get("/models")]);
  const status = el("p", { role: "status" });
  page.watch(({ jobs, captures }) => {
    const job = jobs.find((one) => ["campaign", "check", "calibrate"].includes(one.kind) && isUnfinished(one));
    const running = captures.find((one) => one.state === "running" && one.source !== "simulated")?.file;
    redraw(status, [job?.id, running], () => {
      if (job) return [tag(rig.source), " Busy: ", jobLink(job)];
      return [tag(rig.source), running ? [" Another program is writing ", link(running, "live", running)] : " Idle."];
    });
  });
  const tabs = {
    campaign: ["Run a campaign", () => campaignForm(page, rig, models)],
    check: ["Check", () => checkPanel(page, rig)],
    calibrate: ["Calibrate", () => calibratePanel(page, rig)],
  };
  const order = el("p.aside", {}, "These are the parts in series, not a wiring diagram: a rig file gives no order. Put half the pads at each radio.");
  return { title: rig.name, nodes: [status, rig.paths.map(picture), order, tabbed(page, "rig", tabs)] };
}
