// One job, kept up to date.

import { json } from "./api.js";
import { controls } from "./controls.js";
import { fitted } from "./chart.js";
import { downloads } from "./downloads.js";
import { errorLine, fill, html, onChange } from "./dom.js";
import { checks, lossChart, runsChart, stageLossChart } from "./effort.js";
import { explorer } from "./explorer.js";
import { findings } from "./findings.js";
import { jobTitle } from "./format.js";
import { isListed, listing } from "./listing.js";
import { lookup } from "./lookup.js";
import { poll } from "./poll.js";
import { stateBadge } from "./progress.js";
import { rules } from "./rules.js";
import { stagePicker } from "./stage.js";
import { figures, identity, notices } from "./summary.js";
import { workers } from "./workers.js";

export function jobView(id, signal) {
  const errors = errorLine();
  const view = html("div", {}, errors);
  let spec, update;

  async function load() {
    const job = await json(`jobs/${id}`, { signal });
    spec ??= await json(`jobs/${id}/spec`, { signal });
    update ??= layOut(view, job, spec, errors, refresh, signal);
    await update(job);
  }

  const refresh = poll(load, errors, signal);
  return view;
}

/** Fills the view with its parts, and returns the function that brings them up to date. */
function layOut(view, first, spec, errors, refresh, signal) {
  spec.outcome ??= spec.outcomes?.find(({ name }) => name === spec.objective);
  const names = spec.actions.map((action) => action.name);
  const [messages, loss, fit] = [html("div"), html("div"), html("div")];
  const runs = html("div", { class: "runs" });
  const badge = html("span", { class: "status" });
  const tiles = html("dl", { class: "card figures" });
  const buttons = controls(first.id, spec, refresh);
  const stage = stagePicker(() => [map, advice, typed].forEach((part) => part.refresh()));
  const worth = findings(first.id, spec, signal);
  const advice = rules(first.id, spec, stage, signal);
  const listed = isListed(spec);
  const map = listed ? listing(first.id, spec, signal) : explorer(first.id, spec, stage, signal);
  const typed = lookup(first.id, spec, stage);
  const fleet = workers();
  const card = (title, content) =>
    html("section", { class: "card" }, html("h2", {}, title), content);
  const pair = (...cards) => html("div", { class: "pair" }, cards);

  document.title = `${jobTitle(first)} · rankmap`;
  fill(
    view,
    html("div", { class: "heading" }, html("h1", {}, jobTitle(first)), badge, buttons.element),
    html("p", { class: "identity" }, identity(first, spec)),
    [errors, buttons.panel, messages, tiles, stage.element],
    listed
      ? map.element
      : html("div", { class: "overview" }, map.element, html("aside", {}, map.readout, typed.element)),
    spec.inputs.length ? pair(worth.element, advice.element) : worth.element,
    downloads(first.id, map.chosen, advice.leaves),
    pair(
      card(spec.stages ? "Expected loss by stage" : "Expected loss", loss),
      card("Runs by action", runs),
      card("Checks of the model", fit),
    ),
    fleet.element,
    map.surfaces,
  );

  let latest = first;
  let history = [];
  const drawLoss = fitted(loss, (width) =>
    fill(
      loss,
      latest.stages ? stageLossChart(latest.stages, width, spec) : lossChart(history, width, spec),
    ),
  );
  const drawNotices = onChange((lines) => {
    fill(
      messages,
      lines.map(([kind, text]) => html("p", { class: `notice ${kind}` }, text)),
    );
  });
  const draw = onChange((job) => {
    latest = job;
    fill(badge, stateBadge(job), job.state !== "failed" && job.message);
    fill(tiles, figures(job, spec));
    fill(runs, runsChart(names, job.observed_runs ? job.fitted_runs : job.runs_by_action));
    fill(fit, checks(job));
    drawNotices(notices(job));
    if (job.stages) {
      stage.update(job.stages);
      drawLoss();
    }
    for (const part of [buttons, map, worth, advice, fleet]) part.update(job);
  });

  let charted;
  return async (job) => {
    draw(job);
    const progress = [job.version, job.state, job.expected_loss].join();
    if (job.stages || progress === charted) return;
    ({ history } = await json(`jobs/${job.id}/history`, { signal }));
    drawLoss();
    charted = progress;
  };
}
