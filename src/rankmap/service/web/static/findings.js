// What a job's map is worth, how its actions compare, and which inputs matter.

import { json } from "./api.js";
import { fill, html } from "./dom.js";
import { colour, swatch } from "./colours.js";
import { amount, estimate, quantity, share, span } from "./format.js";
import { readingCard } from "./reading.js";
import { bars, table } from "./tables.js";

export function findings(id, spec, signal) {
  const content = html("div", { class: "findings" });

  async function load(job) {
    const known = job.finished_at && job.findings.length > 0;
    const found = known ? job : await json(`jobs/${id}/findings`, { signal });
    const losses = Object.entries(found.importance).sort(([, a], [, b]) => b - a);
    fill(
      content,
      found.findings.map((text) => html("p", {}, text)),
      found.comparison && [html("h3", {}, "The actions compared"), compared(found.comparison, spec)],
      losses.length > 1 &&
        found.gain > 0 && [
          html("h3", {}, "What a map that ignored each input would lose"),
          bars(losses.map(([name, loss]) => [name, loss, lost(loss, found.gain)])),
        ],
    );
  }

  const lost = (loss, gain) => (loss < gain / 1000 ? "next to nothing" : amount(spec, loss));
  const title = spec.inputs.length ? "What the map is worth" : "What the runs show";
  return readingCard({ title, kind: "worth", content, load }, signal);
}

/** Over all the states, the best action first. */
function compared({ baseline, actions, at }, spec) {
  const names = spec.actions.map(({ name }) => name);
  const sign = spec.goal === "minimize" ? 1 : -1;
  const reaches = names.map((name) => (actions[name].high - actions[name].low) / 2);
  const finest = Math.min(...reaches.filter(Boolean));
  const rows = names
    .toSorted((a, b) => sign * (actions[a].mean - actions[b].mean))
    .map((name) => {
      const [row, place] = [actions[name], names.indexOf(name)];
      const difference = [
        estimate(row.difference, reaches[place]),
        html("small", {}, span(row.low, row.high)),
      ];
      return [
        [swatch(colour(place)), name],
        estimate(row.mean, reaches[place] || finest),
        name === baseline ? "baseline" : difference,
        share(row.share),
      ];
    });
  const header = ["Action", quantity(spec, "Mean"), "Difference", at ? "Chance best" : "Best in"];
  return [
    html("div", { class: "scroll compared" }, table(header, rows)),
    html("small", {}, at ? "With 95% intervals." : "Averaged over the states, with 95% intervals."),
  ];
}
