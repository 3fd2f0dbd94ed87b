// The form that asks a job's policy about a typed-in state.

import { json } from "./api.js";
import { errorLine, field, fill, html } from "./dom.js";
import { AS_YEARS, inputTitles, resolved } from "./format.js";
import { answerAt } from "./readout.js";

export function lookup(id, spec, stage) {
  const [errors, result] = [errorLine(), html("div", { "aria-live": "polite" })];
  const controls = spec.inputs.map(control);
  const titles = inputTitles(spec.inputs);
  let asked;

  async function refresh() {
    if (!asked) return;
    try {
      const body = { points: [asked], stage: stage.value() };
      const { points } = await json(`jobs/${id}/classify`, { method: "POST", body });
      fill(result, answerAt(points[0], spec), outside(asked, spec));
      fill(errors);
    } catch (error) {
      fill(result);
      fill(errors, error.message);
    }
  }

  function onsubmit(event) {
    event.preventDefault();
    asked = Object.fromEntries(
      spec.inputs.map(({ name, values }, k) => [
        name,
        values ? values[controls[k].selectedIndex] : controls[k].valueAsNumber,
      ]),
    );
    refresh();
  }

  // An answer must never stand beside a state that it is not about.
  function oninput() {
    asked = null;
    fill(result);
  }

  const fields = controls.map((one, k) => field(titles[k], one));
  const element = html(
    "form",
    { class: "card lookup", onsubmit, oninput },
    html("h2", {}, "Type in a state"),
    html("div", { class: "fields" }, fields, html("button", {}, "Look up")),
    errors,
    result,
  );
  return { element, refresh };
}

function control({ values, low, high }) {
  if (values)
    return html(
      "select",
      {},
      values.map((value) => html("option", {}, String(value))),
    );
  const placeholder = [low, high]
    .map((end) => resolved(end, (high - low) / 100, AS_YEARS))
    .join(" to ");
  return html("input", {
    type: "number",
    step: "any",
    min: low,
    max: high,
    required: true,
    placeholder,
  });
}

function outside(state, spec) {
  const broken = spec.constraints.some(({ coefficients, low, high }) => {
    const terms = Object.entries(coefficients).map(([name, factor]) => factor * state[name]);
    const total = terms.reduce((sum, term) => sum + term);
    const slack = 1e-9 * Math.max(...terms.map(Math.abs));
    return total < (low ?? -Infinity) - slack || total > (high ?? Infinity) + slack;
  });
  const text = "This state is outside the constraints, so the answer is a guess.";
  return broken && html("p", { class: "notice warning" }, text);
}
