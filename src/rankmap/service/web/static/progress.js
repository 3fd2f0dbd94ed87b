// A job's state and how far it has come.

import { html } from "./dom.js";
import { count, number } from "./format.js";

export function stateBadge(job) {
  return html("span", { class: `badge ${job.state}` }, job.state);
}

/** The share of the budget that is spent, or null where no limit gives a measure. */
function spent(job) {
  if (job.state === "done") return 1;
  const shares = ["runs", "cost"]
    .filter((key) => job.budget[key])
    .map((key) => job[key] / job.budget[key]);
  return shares.length ? Math.max(...shares) : null;
}

export function progressBar(job) {
  const value = spent(job) ?? (job.state === "running" ? null : 0);
  return html("progress", { class: job.state, value, "aria-label": "budget spent" });
}

export function runsText(job) {
  if (job.observed_runs && !job.runs && !job.budget.runs)
    return `${count(job.observed_runs)} imported runs`;
  const runs = job.budget.runs
    ? `${count(job.runs)} of ${count(job.budget.runs)}`
    : count(job.runs);
  const cost = job.budget.cost ? `, cost ${number(job.cost)} of ${number(job.budget.cost)}` : "";
  return `${runs} runs${cost}`;
}
