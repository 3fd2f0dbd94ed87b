// What the policy says about one state.

import { colour, swatch } from "./colours.js";
import { html } from "./dom.js";
import { amount, estimate, inputValue, outcomeAmount, percent, quantity } from "./format.js";
import { table } from "./tables.js";

export const Z95 = 1.96;

/** At the cell of a map that is pointed at. */
export function pointedAt(map, cell, spec) {
  const at = (layer) => cell.reduce((values, index) => values[index], layer);
  const state = spec.inputs.map((input) => {
    const place = map.axes.findIndex((axis) => axis.name === input.name);
    const value = place < 0 ? map.fixed[input.name] : map.axes[place].values[cell[place]];
    return `${input.name} = ${inputValue(input, value)}`;
  });
  const where = html("h2", { class: "state" }, state.join(", "));
  if (at(map.action) === null)
    return [where, html("p", {}, "This state is outside the constraints.")];

  const byAction = Object.entries(map.surfaces).map(([name, layers]) => [
    name,
    Object.fromEntries(map.actions.map((action, k) => [action, at(layers[k])])),
  ]);
  const action = map.actions[at(map.action)] ?? null;
  const outcomes = Object.entries(map.outcomes ?? {}).map(([name, layer]) => [
    name,
    { [action]: at(layer) },
  ]);
  const answer = {
    action,
    outcomes: Object.fromEntries(outcomes),
    expected_loss: at(map.expected_loss),
    ...Object.fromEntries(byAction),
  };
  return [
    where,
    answerAt(answer, spec),
    html("small", {}, "Point at the map, or select it and use the arrow keys."),
  ];
}

/** `answer` is as the service gives it for one state. */
export function answerAt(answer, spec) {
  const { action, expected_loss: loss, mean, sd, probability, failure, feasible } = answer;
  const names = spec.actions.map(({ name }) => name);
  const sign = spec.goal === "minimize" ? 1 : -1;
  const order = names.toSorted((a, b) => sign * (mean[a] - mean[b]));
  const rows = order.map((name) => {
    const [middle, reach] = [mean[name], Z95 * sd[name]];
    const shown = (value) => estimate(value, reach);
    return [
      [swatch(colour(names.indexOf(name))), name],
      shown(middle),
      reach > 0 ? `${shown(middle - reach)} to ${shown(middle + reach)}` : "known",
      percent(probability[name]),
      ...(feasible ? [percent(feasible[name])] : []),
    ];
  });
  const negligible = loss <= 1e-4 * Math.max(...Object.values(sd));
  const cost = negligible
    ? "at next to no expected loss"
    : `at an expected loss of ${amount(spec, loss, 2)}`;
  const baseline = spec.stages && (spec.stages.baseline ?? names[0]);
  const failing = names.filter((name) => failure?.[name] > 0.5);
  const header = ["Action", quantity(spec, "Mean"), "95% interval", "Chance best"];
  if (feasible) header.push("Meets requirements");
  const outcomes = Object.entries(answer.outcomes ?? {})
    .filter(([, means]) => means[action] != null)
    .map(([name, means]) => `${name} ${outcomeAmount(spec, name, means[action])}`);
  return [
    action === null
      ? html("p", {}, "No action is sure to meet the requirements.")
      : html("p", {}, "Choose ", html("strong", {}, action), `, ${cost}.`),
    outcomes.length > 0 && html("p", {}, `On average it gives ${outcomes.join(", ")}.`),
    html("div", { class: "scroll answer" }, table(header, rows, order.indexOf(action))),
    baseline && html("small", {}, `Means are relative to ${baseline}.`),
    failing.length > 0 &&
      html(
        "p",
        { class: "notice warning" },
        `The simulator usually fails here for ${failing.join(", ")}, so its figures are a guess.`,
      ),
  ];
}
