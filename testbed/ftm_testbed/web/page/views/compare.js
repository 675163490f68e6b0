import { get, usable } from "../api.js";
import { now } from "../updates.js";
import { comparePanel, nothingYet } from "./judging.js";

export async function compareView(page) {
  const nodes = usable(now.captures).length ? comparePanel(page, await get("/models")) : nothingYet();
  return { title: "Compare two captures", nodes };
}
