// Requests to the server. A refusal becomes an Error with the server's words, and its status.

export async function call(method, path, body) {
  const isFile = body instanceof Blob;
  const options = body === undefined ? {} : {
    body: isFile ? body : JSON.stringify(body),
    headers: { "Content-Type": isFile ? "application/octet-stream" : "application/json" },
  };
  const response = await fetch(`/api${path}`, { method, ...options }).catch((cause) => {
    throw new Error("The server does not answer; see whether it is still running.", { cause });
  });
  const answer = await response.json().catch(() => ({}));
  if (response.ok) return answer;
  const { status } = response;
  throw Object.assign(new Error(answer.detail ?? `The server failed with status ${status}.`), { status });
}

export const get = (path) => call("GET", path);
export const post = (path, body) => call("POST", path, body);
export const capturePath = (name) => `/captures/${encodeURIComponent(name)}`;
export const isUnfinished = (job) => ["queued", "running", "stopping"].includes(job.state);
export const isRun = (job) => ["campaign", "simulate"].includes(job.kind);
export const usable = (captures) => captures.filter((one) => one.state !== "unreadable").map((one) => one.file);
