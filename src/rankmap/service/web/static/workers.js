// Each worker's runs and errors, so that an operator can find a bad node.

import { fill, html, onChange } from "./dom.js";
import { count } from "./format.js";
import { table } from "./tables.js";

const HEADER = ["Worker", "Runs", "Errors", "Last seen", "State"];

export function workers() {
  const content = html("div", { class: "workers" });
  const element = html(
    "section",
    { class: "card", hidden: true },
    html("h2", {}, "Workers"),
    content,
  );
  const draw = onChange((listed) => {
    element.hidden = !listed.length;
    const rows = listed.map((worker) => [
      worker.name,
      count(worker.runs),
      count(worker.errors),
      new Date(worker.last_seen).toLocaleString(),
      worker.set_aside ? "set aside" : "",
    ]);
    fill(content, table(HEADER, rows));
  });
  return { element, update: (job) => draw(job.workers) };
}
