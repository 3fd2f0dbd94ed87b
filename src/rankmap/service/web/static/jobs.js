// The list of jobs.

import { json } from "./api.js";
import { errorLine, fill, html, onChange } from "./dom.js";
import { jobTitle, number, withUnit } from "./format.js";
import { poll } from "./poll.js";
import { progressBar, runsText, stateBadge } from "./progress.js";

const PAGE = 50;
const COLUMNS = ["Job", "State", "Progress", "Expected loss", "Simulator", "Started"];

export function jobsView(signal) {
  const errors = errorLine();
  const rows = html("tbody");
  const head = html(
    "thead",
    {},
    html(
      "tr",
      {},
      COLUMNS.map((name) => html("th", {}, name)),
    ),
  );
  const table = html(
    "div",
    { class: "card scroll", hidden: true },
    html("table", { class: "jobs" }, head, rows),
  );
  const footer = html("p", { class: "row" });
  let offset = 0;
  let shown = new Map();

  const turn = (name, pages, disabled) => {
    const onclick = () => {
      offset = Math.max(0, offset + pages * PAGE);
      refresh();
    };
    return html("button", { disabled, onclick }, name);
  };
  const drawFooter = onChange(({ total, from, to }) => {
    if (!total) fill(footer, "No jobs yet.", html("a", { href: "#/new" }, "Start one."));
    else if (total <= PAGE && !from) fill(footer);
    else
      fill(
        footer,
        turn("Newer", -1, !from),
        turn("Older", 1, to >= total),
        `${from + 1} to ${to} of ${total}`,
      );
  });
  const drawOrder = onChange((ids) =>
    fill(
      rows,
      ids.map((id) => shown.get(id).element),
    ),
  );

  async function load() {
    const from = offset;
    const { jobs, total } = await json("jobs", { query: { limit: PAGE, offset: from }, signal });
    shown = new Map(jobs.map((job) => [job.id, shown.get(job.id) ?? jobRow(job)]));
    for (const job of jobs) shown.get(job.id).update(job);
    drawOrder(jobs.map((job) => job.id));
    drawFooter({ total, from, to: from + jobs.length });
    table.hidden = !total;
  }

  const refresh = poll(load, errors, signal);
  const start = html("a", { class: "button primary", href: "#/new" }, "Start a job");
  return html(
    "div",
    {},
    html("div", { class: "heading" }, html("h1", {}, "Jobs"), start),
    errors,
    table,
    footer,
  );
}

function jobRow(job) {
  const [state, progress, loss] = [html("td"), html("td"), html("td")];
  const started = new Date(job.created_at).toLocaleString([], {
    dateStyle: "medium",
    timeStyle: "short",
  });
  const element = html(
    "tr",
    {},
    html("td", {}, html("a", { href: `#/jobs/${job.id}` }, jobTitle(job))),
    [state, progress, loss],
    html("td", {}, job.simulator ?? "external workers"),
    html("td", {}, started),
  );
  const update = onChange((now) => {
    fill(state, stateBadge(now));
    fill(progress, progressBar(now), html("small", {}, runsText(now)));
    fill(loss, withUnit(number(now.expected_loss), now.expected_loss != null && now.unit));
  });
  return { element, update };
}
