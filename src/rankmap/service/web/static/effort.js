// How a job's runs were spent, and how well its model fits them.

import { chart, linePath } from "./chart.js";
import { bars, table } from "./tables.js";
import { colour } from "./colours.js";
import { html, svg } from "./dom.js";
import { count, quantity, share } from "./format.js";
import { extent, scale } from "./scale.js";

/** A logarithmic scale where the values span enough to need one; else a linear one from 0. */
function suited(values, options) {
  const [low, high] = extent(values);
  const log = low > 0 && high > 10 * low;
  return log
    ? scale(low / 1.15, high * 1.15, { ...options, log })
    : scale(0, 1.05 * high || 1, options);
}

function lossLine(x, points, label, width, spec) {
  if (!points.length) return html("p", { class: "empty" }, "No estimate yet.");
  const y = suited(
    points.map(([, loss]) => loss),
    { title: quantity(spec, "expected loss") },
  );
  const { element, area, px, py } = chart({ x, y, width, height: 250, label, grid: true });
  const line = points.map(([at, loss]) => [px(x.share(at)), py(y.share(loss))]);
  const [cx, cy] = line.at(-1);
  area.append(
    svg("path", { class: "line ink", d: linePath(line) }),
    svg("circle", { cx, cy, r: 3.5 }),
  );
  return element;
}

export function lossChart(history, width, spec) {
  const x = suited(
    history.map(({ runs }) => runs),
    { title: "runs", whole: true },
  );
  return lossLine(
    x,
    history.map((entry) => [entry.runs, entry.expected_loss]),
    "Expected loss against runs",
    width,
    spec,
  );
}

export function stageLossChart(stages, width, spec) {
  const known = stages
    .filter((stage) => stage.expected_loss !== null)
    .sort((a, b) => b.stage - a.stage);
  const x = scale(-0.5, stages.length - 0.5, { title: "stage", whole: true });
  return lossLine(
    x,
    known.map((entry) => [entry.stage, entry.expected_loss]),
    "Expected loss by stage",
    width,
    spec,
  );
}

export function runsChart(actions, runsByAction) {
  const runs = actions.map((name) => (Object.hasOwn(runsByAction, name) ? runsByAction[name] : 0));
  return bars(actions.map((name, k) => [name, runs[k], count(runs[k]), colour(k)]));
}

export function checks({ diagnostics, verdict }) {
  const rows = Object.entries(diagnostics).map(([action, { error_ratio, coverage }]) => [
    action,
    error_ratio?.toFixed(2) ?? "–",
    coverage == null ? "–" : share(coverage),
  ]);
  if (!rows.length) return html("p", { class: "empty" }, "No checks yet.");
  return [
    table(["Action", "Error ratio", "Coverage"], rows),
    html("p", {}, verdict),
    html(
      "small",
      {},
      "Each site is left out and predicted from the others. If the model's error bars are right, ",
      "the ratio is near 1, and its 95% intervals cover about 95% of the sites.",
    ),
  ];
}
