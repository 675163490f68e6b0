import { link } from "./dom.js";

export async function call(method, path, body) {
  const isFile = body instanceof Blob;
  const options = body === undefined ? {} : {
    body: isFile ? body : JSON.stringify(body),
    headers: { "Content-Type": isFile ? "application/octet-stream" : "application/json" },
  };
  const response = await fetch(`/api${path}`, { method, ...options }).catch(() => {
    throw new Error("The server does not answer; see whether it is still running.");
  });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(answer.detail ?? `The server failed with status ${response.status}.`);
  return answer;
}

export const get = (path) => call("GET", path);
export const post = (path, body) => call("POST", path, body);
export const capturePath = (name) => `/captures/${encodeURIComponent(name)}`;
export const isUnfinished = (job) => ["queued", "running", "stopping"].includes(job.state);

export function show(job) {
  location.hash = job.kind === "campaign" ? link("live", job.capture) : link("jobs", job.id);
}

export const startJob = async (task) => show(await post("/jobs", task));
