// Keeps the jobs, the captures and one live view up to date. The stream carries only what is
// under way; the whole lists are fetched again when their revision changes.
import { get } from "./api.js";

let events, followed, onChange, onConnection, waiting, isBusy = false, asked = 0, answered = 0;

export const now = { jobs: [], captures: [], live: null, revision: null };

function patched(all, fresh, key) {
  const byKey = new Map(fresh.map((one) => [one[key], one]));
  return all.map((one) => byKey.get(one[key]) ?? one);
}

// Requests may overtake each other, and an older answer must not replace a newer one.
export async function refresh() {
  const own = ++asked;
  const { jobs, captures, revision } = await get("/update");
  if (own < answered) return;
  answered = own;
  Object.assign(now, { jobs, captures, revision });
  onChange();
}

// While one update is dealt with, all but the last of those that arrive are dropped.
async function take(update) {
  waiting = update;
  if (isBusy) return;
  isBusy = true;
  try {
    while (waiting) {
      const brief = waiting;
      waiting = null;
      now.live = brief.live;
      if (brief.revision !== now.revision) await refresh();
      else {
        Object.assign(now, { jobs: patched(now.jobs, brief.jobs, "id"), captures: patched(now.captures, brief.captures, "file") });
        onChange();
      }
    }
  } finally {
    isBusy = false;
  }
}

// `capture` names the capture whose live view is wanted, if any.
export function follow(capture = "") {
  if (events && events.readyState !== EventSource.CLOSED && capture === followed) return;
  events?.close();
  [followed, now.live, waiting] = [capture, null, null];
  events = new EventSource(`/api/events?${new URLSearchParams({ brief: true, ...(capture && { capture }) })}`);
  events.onerror = () => onConnection(false);
  events.onmessage = ({ data }) => {
    onConnection(true);
    take(JSON.parse(data)).catch((error) => (error.status || error.cause ? onConnection(false) : reportError(error)));
  };
}

export function listen(changed, connected) {
  [onChange, onConnection] = [changed, connected];
}
