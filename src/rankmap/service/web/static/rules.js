// A few rules that stand in for a job's map, with a choice of how many.

import * as address from "./address.js";
import { json } from "./api.js";
import { colour, swatch } from "./colours.js";
import { fill, html } from "./dom.js";
import { amount, NO_ACTION, outcomeAmount, share } from "./format.js";
import { readingCard } from "./reading.js";
import { table } from "./tables.js";

export function rules(id, spec, stage, signal) {
  const content = html("div");
  const names = spec.actions.map(({ name }) => name);
  let leaves = /^[1-8]$/.test(address.get("leaves")) ? Number(address.get("leaves")) : null;

  function choose(count) {
    leaves = count;
    address.set({ leaves });
    card.refresh();
  }

  function comparison({ loss_by_leaves: sizes, leaves: own }) {
    const option = (count) => {
      const state = { checked: count === own, onchange: () => choose(count) };
      return html(
        "label",
        {},
        html("input", { type: "radio", name: "leaves", ...state }),
        ` ${count}`,
      );
    };
    return html(
      "details",
      { open: content.querySelector("details")?.open ?? false },
      html("summary", {}, "Fewer rules, or more"),
      table(
        ["Rules", "Extra loss", "Gain kept"],
        sizes.map((size) => [option(size.leaves), amount(spec, size.extra_loss), share(size.kept)]),
        sizes.findIndex((size) => size.leaves === own),
      ),
    );
  }

  async function load() {
    // With no stage solved there is no policy, and the service says so.
    const found = await json(`jobs/${id}/rules`, { query: choice(), signal });
    if (found.stages) return;
    const focused = content.contains(document.activeElement);
    const outcomes = [...new Set(found.rules.flatMap((rule) => Object.keys(rule.outcomes ?? {})))];
    const when = stage.value() === null ? "When" : `At stage ${stage.value()}, when`;
    const rows = found.rules.map(({ conditions, action, share: part, outcomes: means }) => [
      conditions.length
        ? conditions.map(({ text }, k) => [k > 0 && " and ", html("span", {}, text)])
        : "always",
      [swatch(colour(names.indexOf(action))), action ?? NO_ACTION],
      share(part),
      ...outcomes.map((name) => outcomeAmount(spec, name, means[name])),
    ]);
    fill(
      content,
      html("div", { class: "scroll" }, table([when, "Choose", "States", ...outcomes], rows)),
      found.notes.map((note) => html("p", {}, note)),
      found.loss_by_leaves.length > 1 && comparison(found),
    );
    if (focused) content.querySelector(":checked")?.focus({ preventScroll: true });
  }

  const choice = () => ({ leaves, stage: stage.value() });
  const card = readingCard({ title: "What to do", kind: "rules", content, choice, load }, signal);
  return { ...card, leaves: () => leaves };
}
