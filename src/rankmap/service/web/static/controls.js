// The buttons that pause, resume, extend, cancel and delete a job, and import runs into it.

import { json, request } from "./api.js";
import { errorLine, field, fill, html, onChange } from "./dom.js";
import { count } from "./format.js";
import { importForm, importReceipt } from "./imports.js";

const OFFERED = {
  running: ["Pause", "Extend", "Import", "Cancel", "Delete"],
  paused: ["Resume", "Extend", "Import", "Cancel", "Delete"],
  done: ["Extend", "Import", "Delete"],
  failed: ["Resume", "Extend", "Import", "Delete"],
  cancelled: ["Delete"],
};
const LIMITS = {
  runs: "Runs",
  cost: "Cost",
  seconds: "Seconds",
  expected_loss: "Target loss",
  loss_bound: "Target 95% bound",
  min_gain: "Least gain a run",
  check: "Size of the check",
};

/** `element` holds the buttons, and `panel` their forms and errors. */
export function controls(id, spec, changed) {
  const element = html("div", { class: "row end" });
  const errors = errorLine();
  const forms = html("div");
  let job;

  /** Runs `task`, and then shows what it returns, or else its error. */
  async function attempt(task) {
    try {
      const outcome = await task();
      close();
      fill(forms, outcome);
    } catch (error) {
      fill(errors, error.message);
    }
    changed();
  }

  function send(method, path, body) {
    return attempt(async () => void (await request(`jobs/${id}/${path}`, { method, body })));
  }

  function close() {
    fill(forms);
    fill(errors);
  }

  function open(submit, ...content) {
    const onsubmit = async (event) => {
      event.preventDefault();
      event.submitter.disabled = true;
      await submit();
      event.submitter.disabled = false;
    };
    const back = html("button", { type: "button", onclick: close }, "Back");
    fill(forms, html("form", { class: "card row", onsubmit }, content, back));
    // A question about a step that can't be undone starts on the way back.
    (forms.querySelector("input") ?? back).focus();
  }

  function extend() {
    const inputs = Object.keys(LIMITS).map((key) => {
      const spent = key === "runs" && job.runs > 0 && job.runs >= (job.budget.runs ?? Infinity);
      const value = spent ? 2 * job.runs : job.budget[key];
      return [
        key,
        html("input", { type: "number", min: 0, step: key === "runs" ? 1 : "any", value }),
      ];
    });
    const budget = () =>
      inputs.filter(([, input]) => input.value).map(([key, input]) => [key, input.valueAsNumber]);
    open(
      () => send("PUT", "budget", Object.fromEntries(budget())),
      html(
        "p",
        { class: "whole" },
        "The job stops at the first of these limits. They count what it has spent already.",
      ),
      inputs.map(([key, input]) => field(LIMITS[key], input)),
      html("button", { class: "primary" }, "Set budget"),
    );
  }

  function cancel() {
    open(
      () => send("POST", "cancel"),
      html("p", {}, "A cancelled job keeps its runs and its map, but can't be resumed."),
      html("button", { class: "danger" }, "Cancel for good"),
    );
  }

  function importRuns() {
    const form = importForm();
    const store = async () =>
      importReceipt(await json(`jobs/${id}/observations`, { method: "POST", ...form.request() }));
    open(() => attempt(store), form.content);
  }

  function remove() {
    const erase = async () => {
      await request(`jobs/${id}`, { method: "DELETE" });
      location.hash = "#/";
    };
    const runs = count(job.runs + job.observed_runs);
    open(
      () => attempt(erase),
      html("p", {}, `This removes the job, its map and its ${runs} runs. It can't be undone.`),
      html("button", { class: "danger" }, "Delete for good"),
    );
  }

  const actions = {
    Pause: () => send("POST", "pause"),
    Resume: () => send("POST", "resume"),
    Extend: extend,
    Import: importRuns,
    Cancel: cancel,
    Delete: remove,
  };
  const draw = onChange((state) =>
    fill(
      element,
      OFFERED[state]
        .filter((name) => name !== "Import" || !spec.stages)
        .map((name) => html("button", { onclick: actions[name] }, name)),
    ),
  );
  const update = (now) => {
    job = now;
    draw(job.state);
  };
  return { element, panel: html("div", {}, forms, errors), update };
}
