// The map over two axes, with its sites and its regions' names.

import { chart } from "./chart.js";
import { colour } from "./colours.js";
import { svg } from "./dom.js";
import { labels, NO_ACTION } from "./format.js";
import { pointable } from "./pointer.js";
import { regionsImage } from "./raster.js";
import { axisScales } from "./scale.js";

// A label's `room` counts distance across at this share of distance up, as names are wide.
const ACROSS = 0.7;

export function regionsChart(map, point, width) {
  const [x, y] = axisScales(map.axes);
  const height = Math.max(0.85 * width, 340);
  const frame = chart({ x, y, width, height, label: "Map of the best action" });
  const { px, py } = frame;
  const place = ({ at }) => [px(x.share(at[0])), py(y.share(at[1]))];
  const crosses = map.failed.map((site) =>
    svg("path", { class: "cross", d: `M${place(site)}m-3,-3l6,6m0,-6l-6,6` }),
  );
  const centre = ([i, j]) => [px(x.cells[i]), py(y.cells[j])];
  frame.area.append(
    regionsImage(frame, map),
    siteDots(map.sites, place),
    ...crosses,
    regionNames(map, frame, centre),
  );
  return pointable(frame, point);
}

export function siteDots(sites, place) {
  const dots = sites.map((site) => {
    const [cx, cy] = place(site);
    return svg("circle", { cx, cy, r: 4.5 * site.radius, fill: colour(site.action) });
  });
  return svg("g", { class: "sites" }, dots);
}

/** Each region's name, unless it would cover a roomier region's, or on a strip those beside it. */
export function regionNames(map, { w, h }, centre) {
  const [taken, texts] = [[], labels(map.actions, 20)];
  const names = map.labels.map(({ action, cell, room }) => {
    const text = texts[action] ?? NO_ACTION;
    const [halfWidth, halfHeight] = [3.5 * text.length + 5, 9];
    if (map.axes.length === 1 && ACROSS * halfWidth > room * w) return null;
    const [cx, cy] = centre(cell);
    const x = Math.min(Math.max(cx, halfWidth), w - halfWidth);
    const y = Math.min(Math.max(cy, halfHeight), h - halfHeight);
    if (
      taken.some(
        (box) =>
          Math.abs(box.x - x) < box.halfWidth + halfWidth && Math.abs(box.y - y) < 2 * halfHeight,
      )
    )
      return null;
    taken.push({ x, y, halfWidth });
    const box = svg("rect", {
      x: x - halfWidth,
      y: y - halfHeight,
      width: 2 * halfWidth,
      height: 2 * halfHeight,
      rx: 4,
    });
    return [box, svg("text", { x, y: y + 4 }, text)];
  });
  return svg("g", { class: "names" }, names);
}
