// The form that takes a table of past runs, and what the service made of it.

import { field, html } from "./dom.js";
import { count } from "./format.js";

const MOST_SHOWN = 10;

/** Each way to read a table: the service's name for it, its label, and its control. */
function options() {
  const choice = (...pairs) =>
    html(
      "select",
      {},
      pairs.map(([value, name]) => html("option", { value }, name)),
    );
  const lines = (placeholder) => html("textarea", { rows: 2, placeholder, spellcheck: "false" });
  return [
    ["column", "Columns to read, one a line", lines("value=total cost")],
    ["where", "Only the rows with", lines("scenario=base")],
    ["sheet", "Sheet", html("input")],
    ["encoding", "Encoding", html("input")],
    ["decimal", "Decimal mark", choice(["", "as it appears"], [".", "point"], [",", "comma"])],
    ["percent", "50% means", choice(["", "whichever fits"], ["fraction", "0.5"], ["number", "50"])],
    ["skip_bad_rows", "With bad rows", choice(["", "refuse it all"], ["true", "skip them"])],
    [
      "repeats",
      "With runs imported before",
      choice(["", "refuse it all"], ["skip", "skip them"], ["add", "add them again"]),
    ],
  ];
}

export function importForm() {
  const [file, ways] = [html("input", { type: "file", required: true }), options()];
  const content = [
    html(
      "p",
      { class: "whole" },
      "A CSV file or a workbook of past runs, with a column for each input, the action and the ",
      "value. They cost no budget.",
    ),
    html(
      "details",
      { class: "whole" },
      html("summary", {}, "How to read it"),
      html(
        "div",
        { class: "fields" },
        ways.map(([, label, control]) => field(label, control)),
      ),
    ),
    field("Table", file),
    html("button", { class: "primary" }, "Import runs"),
  ];
  const given = (control) => control.value.split("\n").filter((line) => line.trim());
  const request = () => ({
    body: file.files[0],
    query: Object.fromEntries(ways.map(([name, , control]) => [name, given(control)])),
  });
  return { content, request };
}

export function importReceipt(reply) {
  const stored = reply.results.filter(({ status }) => status === "stored").length;
  const read = Object.entries(reply.columns).map(([name, titles]) =>
    String(titles) === name ? name : `${titles.join(", ")} as ${name}`,
  );
  const tally = (what, number) => number > 0 && `${what}: ${count(number)}.`;
  const lines = [
    `Imported ${count(reply.runs)} ${reply.runs === 1 ? "run" : "runs"}.`,
    tally("New results of this job's own trials", stored),
    `Columns read: ${read.join("; ")}. Ignored: ${reply.ignored_columns.join(", ") || "none"}.`,
    tally("Rows left out by the filter", reply.filtered_rows),
    tally("Rows with no result", reply.unfilled_rows),
    ...Object.entries(reply.left).map(([reason, runs]) => tally(`Runs left out (${reason})`, runs)),
    ...Object.entries(reply.other_rows).map(([what, rows]) => tally(`Rows left out ${what}`, rows)),
    tally("Bad rows skipped", reply.skipped_rows),
    ...Object.entries(reply.skipped_by_action).map(([name, rows]) => tally(`  Of ${name}`, rows)),
    ...reply.skipped.slice(0, MOST_SHOWN).map(({ reason }) => `  ${reason}`),
    ...reply.warnings,
  ];
  const kind = reply.warnings.length || reply.skipped_rows ? "warning" : "done";
  return html("p", { class: `notice ${kind}`, role: "status" }, lines.filter(Boolean).join("\n"));
}
