// Recordings become one capture. They stay on the server while a question about them is answered.
import { call, post } from "../api.js";
import { el } from "../dom.js";
import { choice, field, folded, numbers, whole, wide } from "../forms.js";
import { panel } from "../outcome.js";
import { now } from "../updates.js";
import { bytes, counted, stemOf } from "../words.js";
import { captureNames, newCapture } from "./choices.js";

const MOST_MIB = 256;
const sizeOf = (files) => files.reduce((sum, file) => sum + file.size, 0);

// What the names have in common, up to the end of a word.
function commonStem(files) {
  const [first, ...others] = files.map((file) => stemOf(file.name).split(/(?=[-_ .])/));
  const shared = first.findIndex((word, at) => others.some((words) => words[at] !== word));
  return (shared < 0 ? first : first.slice(0, shared)).join("").replace(/^\.+/, "") || "upload";
}

// Sends files unless the server has these very ones, and returns the upload's id.
function sender(status) {
  let held = null;
  const discard = () => {
    if (held) call("DELETE", `/uploads/${held.id}`).catch(() => {}); // The server also forgets by itself.
    held = null;
  };
  async function send(files) {
    if (held?.files.length === files.length && files.every((file, at) => file === held.files[at])) return held.id;
    discard();
    if (sizeOf(files) > MOST_MIB * 2 ** 20) throw new Error(`An upload holds at most ${MOST_MIB} MiB; pack the files into a .zip, or upload them in parts and merge the captures.`);
    const { id } = await post("/uploads");
    held = { id, files: [] };
    try {
      for (const file of files) {
        status.textContent = `Sending ${file.name} (${held.files.length + 1} of ${files.length})…`;
        await call("PUT", `/uploads/${id}/${encodeURIComponent(file.name)}`, file);
        held.files.push(file);
      }
    } finally {
      status.textContent = "";
    }
    return id;
  }
  return { send, discard };
}

const options = () => [
  field("True distance", "distance", { placeholder: "unknown, or in the files", hint: "In metres. Type from-name if each file's name holds it, as in lab-07m.log." }),
  choice("Measured over", "over", [["", "not stated"], ["air", "the air"], ["cable", "a cable"]]),
  folded("True distances and positions from a table",
    field("Table of distances", "distances", { type: "file", hint: "A row for each file: its name, and its true distance." }),
    field("Anchors", "anchors", { type: "file", hint: "A row for each responder: its name or address, and its position." })),
  folded("How to read the files",
    wide(field("Columns", "columns", { spellcheck: "false", autocapitalize: "off", hint: "What the columns hold: pairs, as in RTT=distance_m,RSS=rssi_dbm, or a name for each in order, as in session,-,rtt_ps." })),
    numbers("Missing values", "missing", { hint: "Numbers that stand for no answer, such as -1, 65535." }),
    choice("Decimal mark", "decimal", [["", "as the file shows"], "point", "comma"]),
    whole("Rows per session", "rows_per_session", { hint: "For a table with no session column." }),
    field("Encoding", "encoding", { placeholder: "as the file shows", hint: "Such as cp1251 or utf-16." })),
];

export function uploadView(page) {
  const status = el("span.aside", { role: "status" });
  const [server, out, started] = [sender(status), newCapture(page, "upload"), new Set()];
  const chooser = field("Recordings", "files", { type: "file", multiple: true, required: true, hint: "Choose one or several, or drop them here." });
  chooser.classList.add("wide", "drop");
  chooser.input.onchange = () => {
    const files = [...chooser.input.files];
    if (!files.length) return;
    out.offer(captureNames(now), commonStem(files));
    chooser.lastChild.textContent = `${counted(files.length, "file")}, ${bytes(sizeOf(files))}: ${files.slice(0, 5).map((file) => file.name).join(", ")}${files.length > 5 ? "…" : ""}`;
  };
  async function ask({ files, anchors = [], distances = [], ...values }, pressed) {
    const tables = [...anchors, ...distances];
    // A table may also have been chosen along with the recordings.
    const all = [...files.filter((file) => !tables.some((table) => table.name === file.name)), ...tables];
    const task = { ...values, kind: "import", anchors: anchors[0]?.name, distances: distances[0]?.name, dry_run: pressed === "check" };
    const start = async () => post("/jobs", { ...task, upload: await server.send(all) });
    const job = await start().catch((error) => (error.status === 404 ? (server.discard(), start()) : Promise.reject(error)));
    started.add(job.id);
  }
  const nodes = panel(page, {
    kind: "import",
    matches: (job) => started.has(job.id) || (!started.size && job.capture && job.state !== "failed"),
    about: `Logs, tables, spreadsheets, packet captures, or a .zip of them, up to ${MOST_MIB} MiB in all. Files that are uploaded together become one capture.`,
    fields: [chooser, out, options()],
    verb: "Upload",
    buttons: [el("button", { value: "check" }, "Check how they are read"), status],
    ask,
    refills: false, // Another upload's distance must never be taken for this one's.
    ended: (job, result) => result && job.capture && started.has(job.id) && server.discard(),
  });
  return { title: "Upload recordings", nodes };
}
