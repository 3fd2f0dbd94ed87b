// In place of a map: a table of the only states that exist, or a ranking where there is one state.

import { json } from "./api.js";
import { colour } from "./colours.js";
import { field, fill, html } from "./dom.js";
import { count, inputTitles, percent } from "./format.js";
import { readingCard } from "./reading.js";
import { answerAt } from "./readout.js";
import { bars, table } from "./tables.js";

export function isListed(spec) {
  return !spec.inputs.length || Boolean(spec.weight?.only);
}

/** It has the parts of an `explorer`. */
export function listing(id, spec, signal) {
  const [rows, fixed] = [html("div"), {}];
  // Inputs that aren't simulated, and that the states lack, are the user's to set.
  const free = spec.inputs.filter(({ name }) => !Object.hasOwn(spec.weight.states[0], name));
  const chosen = () => ({ fixed: Object.keys(fixed).length ? JSON.stringify(fixed) : null });

  const controls = free.map(({ name, low, high }, k) => {
    const onchange = ({ target }) => {
      if (target.value === "") delete fixed[name];
      else fixed[name] = target.valueAsNumber;
      card.refresh();
    };
    const box = html("input", { type: "number", step: "any", min: low, max: high, onchange });
    return field(inputTitles(free)[k], box);
  });

  async function load() {
    const found = await json(`jobs/${id}/map`, { query: chosen(), signal });
    fill(rows, spec.inputs.length ? states(found) : ranking(found.states[0], spec));
  }

  const title = spec.inputs.length ? "The states" : "The ranking";
  const content = [html("div", { class: "row" }, controls), rows];
  const card = readingCard({ title, kind: "listing", content, choice: chosen, load }, signal);
  return { ...card, chosen };
}

function states({ states: all, text: [header, ...rows] }) {
  return [
    html("div", { class: "scroll" }, table(header, rows)),
    all.length > rows.length &&
      html("small", {}, `The first ${rows.length} of ${count(all.length)}. The CSV has them all.`),
  ];
}

function ranking(answer, spec) {
  const chances = spec.actions.map(({ name }, k) => {
    const chance = answer.probability[name];
    return [name, chance, percent(chance), colour(k)];
  });
  return [
    answerAt(answer, spec),
    html("h3", {}, "Chance of being best"),
    bars(chances.toSorted(([, a], [, b]) => b - a)),
  ];
}
