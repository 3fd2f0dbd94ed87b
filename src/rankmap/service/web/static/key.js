// The key under a map.

import { colour, swatch } from "./colours.js";
import { showsSites } from "./curves.js";
import { html } from "./dom.js";
import { FADES } from "./palette.js";

const UNMET = "none meets the requirements";

export function mapKey(map) {
  const entry = (symbol, text, kind) => html("span", { class: kind }, symbol, text);
  const fades = FADES.map(([from, strength], step) => {
    const [low, high] = [from, FADES[step + 1]?.[0]].map((chance) => Math.round(100 * chance));
    const range = !low ? `under ${high}%` : high ? `${low}–${high}%` : `over ${low}%`;
    return entry(swatch(`rgb(31 41 51 / ${strength})`), range);
  });
  const sliced = Object.keys(map.fixed).length > 0;
  const named = map.axes.length === 1 ? [...map.actions.keys()] : [];
  const actions = [...new Set([...named, ...map.action.flat()])]
    .filter((action) => action !== null)
    .sort((a, b) => a - b);
  return [
    html(
      "p",
      { class: "key" },
      actions.map((k) => entry(swatch(colour(k)), map.actions[k] ?? UNMET)),
    ),
    html("p", { class: "key" }, "Chance that the action shown is best:", fades),
    html(
      "p",
      { class: "key" },
      showsSites(map) &&
        map.sites.length > 0 &&
        entry(swatch("", "site"), sliced ? "runs near this slice" : "runs", "dot"),
      map.axes.length === 2 && map.failed.length > 0 && entry("✕", " failed trial", "dot"),
      map.failing.flat().includes(true) && entry(swatch("", "hatch"), "simulator fails"),
      map.action.flat().includes(null) && entry(swatch("", "outside"), "outside constraints"),
    ),
  ];
}
