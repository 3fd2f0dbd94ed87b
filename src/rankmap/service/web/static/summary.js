// A job's headline figures, and what went wrong or why it stopped, in words.

import { html } from "./dom.js";
import { amount, count, estimate, percent, span } from "./format.js";
import { progressBar, runsText } from "./progress.js";

export function figures(job, spec) {
  const tile = (name, value, note) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, value, html("small", {}, note)));
  const { done, leased, failed } = job.trials;
  const solved = job.stages?.filter((stage) => stage.state === "done").length;
  const reach = job.value && (job.value.high - job.value.low) / 2;
  const value = (key) => estimate(job.value[key], reach);
  const proviso = failed ? ", if failed runs are like the rest" : "";
  const bound = job.loss_bound != null && `95% bound: ${amount(spec, job.loss_bound)}${proviso}`;
  const { checked } = job;
  const importedOnly = job.budget.runs === 0 && !(done + leased + failed);
  return [
    job.best_single_action != null &&
      (job.gain > 0
        ? tile("The map saves", amount(spec, job.gain), `over always “${job.best_single_action}”`)
        : !spec.require &&
          tile("Always choose", job.best_single_action, "no other action does better")),
    job.violation_probability != null &&
      tile("Breaks a requirement", percent(job.violation_probability), "the chosen action's chance"),
    checked?.runs > 0 &&
      tile(
        "Checked saving",
        amount(spec, checked.gain),
        `${span(checked.low, checked.high)}, on ${count(checked.runs)} fresh runs`,
      ),
    tile(
      "Expected loss",
      amount(spec, job.expected_loss),
      bound || "the average cost of the map's mistakes",
    ),
    tile("Progress", runsText(job), progressBar(job)),
    !importedOnly && tile("Trials", count(done), `${count(leased)} out, ${count(failed)} failed`),
    job.observed_runs > 0 &&
      !importedOnly &&
      tile("Imported runs", count(job.observed_runs), "they cost no budget"),
    job.stages &&
      tile("Stages solved", `${solved} of ${job.stages.length}`, "from the last to the first"),
    job.value &&
      tile(
        "Value",
        [value("mean"), spec.outcome?.unit].join(" ").trim(),
        `${value("low")} to ${value("high")}, on ${count(job.value.paths)} fresh paths`,
      ),
  ];
}

/** What tells this job from others like it. */
export function identity(job, spec) {
  const params = Object.entries(spec.simulator?.params ?? {}).map(
    ([name, value]) => `${name} = ${JSON.stringify(value)}`,
  );
  const simulator = job.simulator
    ? `simulator ${job.simulator}${params.length ? ` with ${params.join(", ")}` : ""}`
    : "external workers";
  return ["Job ", html("code", {}, job.id), ` · ${simulator} · seed ${spec.seed}`];
}

/** Pairs of a kind of notice and its text. */
export function notices(job) {
  const lines = job.disputed ? [["warning", job.findings[0]]] : [];
  const { done, leased, failed } = job.trials;
  if (job.state === "failed")
    lines.push(["error", `The job stopped, and its runs are kept. ${job.message ?? ""}`]);
  if (
    job.state === "running" &&
    !job.simulator &&
    !job.message &&
    !done &&
    !leased &&
    !job.observed_runs
  ) {
    lines.push([
      "plain",
      `Waiting for imported runs, or for a worker to ask job ${job.id} for trials.`,
    ]);
  }
  const error =
    job.last_error && !job.message?.includes(job.last_error)
      ? ` The latest error:\n${job.last_error}`
      : "";
  const aside = job.workers.filter((worker) => worker.set_aside);
  if (aside.length) {
    const others = aside.length > 1 ? ", as are others listed under Workers" : "";
    lines.push([
      "warning",
      `Worker ${aside[0].name} fails where others succeed, and is set aside${others}. Its errors don't count. The last:\n${aside[0].last_error}`,
    ]);
  }
  if (failed) {
    const trials = failed === 1 ? "1 trial" : `${count(failed)} trials`;
    lines.push([
      "warning",
      `The simulator failed on ${trials}. Failures cost no budget, and the map shows where they were.${error}`,
    ]);
  } else if (error && !aside.length) {
    lines.push([
      "warning",
      `The simulator gave an error, and the trial was handed out again.${error}`,
    ]);
  }
  return [...lines, ...job.warnings.map((warning) => ["warning", warning])];
}
