// Buttons that save a job's files. A plain link can't carry the token, so each one is fetched.

import { request } from "./api.js";
import { errorLine, field, fill, html } from "./dom.js";

const FIGURES = {
  map: "map",
  difference: "differences",
  mean: "means",
  noise: "noise",
  loss: "expected loss",
  runs: "runs by action",
};

/** `slice()` gives the axes, fixed values and stage that are on the screen, and `leaves()` its rules. */
export function downloads(id, slice, leaves) {
  const errors = errorLine();
  const kind = html(
    "select",
    {},
    Object.entries(FIGURES).map(([value, name]) => html("option", { value }, name)),
  );

  function button(label, describe) {
    const onclick = async ({ target }) => {
      const [name, path, query] = describe();
      target.disabled = true;
      try {
        const reply = await request(`jobs/${id}/${path}`, { query });
        const href = URL.createObjectURL(await reply.blob());
        html("a", { href, download: name }).click();
        setTimeout(() => URL.revokeObjectURL(href), 60_000);
        fill(errors);
      } catch (error) {
        fill(errors, error.message);
      }
      target.disabled = false;
    };
    return html("button", { onclick }, label);
  }

  const figure = (format) => () => [
    `${kind.value}.${format}`,
    "map",
    { ...slice(), kind: kind.value, format },
  ];
  return html(
    "section",
    { class: "card" },
    html("h2", {}, "Download"),
    html(
      "div",
      { class: "row" },
      html(
        "div",
        { class: "row grow" },
        field("Figure", kind),
        button("PNG", figure("png")),
        button("SVG", figure("svg")),
      ),
      button("Report", () => ["report.html", "report", { ...slice(), leaves: leaves() }]),
      button("Rules", () => [
        "rules.txt",
        "rules",
        { stage: slice().stage, leaves: leaves(), format: "text" },
      ]),
      button("Map as CSV", () => ["map.csv", "map", { ...slice(), format: "csv" }]),
      button("Trials as CSV", () => ["trials.csv", "trials", { format: "csv" }]),
      button("Policy file", () => ["policy.rankmap", "policy"]),
    ),
    errors,
  );
}
