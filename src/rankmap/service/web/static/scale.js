// Scales from values to positions in a chart, with their ticks.

import { AS_YEARS, inputTitles, labels, number, resolved } from "./format.js";

function evenTicks(low, high, most, whole) {
  const rough = (high - low) / most;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(
    [1, 2, 5, 10].map((m) => m * unit).find((size) => size >= rough),
    whole ? 1 : 0,
  );
  const first = Math.ceil(low / step - 1e-9);
  const values = Array.from(
    { length: Math.floor(high / step + 1e-9) - first + 1 },
    (_, k) => (first + k) * step + 0,
  );
  const grouping = low > 0 && high < 10_000 ? AS_YEARS : undefined;
  return values.map((value) => [value, resolved(value, step, grouping)]);
}

function logTicks(low, high, most) {
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const stride = Math.ceil((last - first) / most);
  const values = [];
  for (let power = first; power <= last; power += stride) {
    for (const lead of 3 * Math.log10(high / low) <= most + 1 ? [1, 2, 5] : [1])
      values.push(Number(`${lead}e${power}`));
  }
  const inside = values.filter((value) => value >= low && value <= high);
  return inside.length > 1
    ? inside.map((value) => [value, number(value)])
    : evenTicks(low, high, most);
}

/** `share` takes a value to 0…1; `ticks(most)` gives pairs of a value and its text. */
export function scale(low, high, { log = false, whole = false, title = "" } = {}) {
  if (!(high - low > 1e-12 * Math.abs(high))) {
    const pad = Math.abs(high) / 10 || 1;
    [low, high] = [low - pad, high + pad];
  }
  const warp = log ? Math.log : Number;
  return {
    title,
    share: (value) => (warp(value) - warp(low)) / (warp(high) - warp(low)),
    ticks: (most) => (log ? logTicks(low, high, most) : evenTicks(low, high, most, whole)),
  };
}

export function extent(values) {
  const known = values.flat(Infinity).filter(Number.isFinite);
  return known.length
    ? [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))]
    : [0, 1];
}

/** The scales of a map's axes. `cells` holds each cell's share, and `locate` goes the other way. */
export function axisScales(axes) {
  return inputTitles(axes).map((title, k) => axisScale(axes[k], title));
}

function axisScale(axis, title) {
  const categorical = axis.type === "categorical";
  const places = categorical ? axis.values.map((_, index) => index) : axis.values;
  const pad = axis.stepped ? (axis.step ?? 1) / 2 : 0;
  const options = { log: axis.log, whole: axis.type !== "real", title };
  const base = scale(places[0] - pad, places.at(-1) + pad, options);
  const cells = places.map(base.share);

  /** The cell's index at a share of the axis; fractional between cells, unless they are steps. */
  function locate(share) {
    const above = cells.findIndex((cell) => cell > share);
    if (above <= 0) return above ? cells.length - 1 : 0;
    const place = above - 1 + (share - cells[above - 1]) / (cells[above] - cells[above - 1]);
    return axis.stepped ? Math.round(place) : place;
  }

  function categoryTicks(most) {
    const stride = Math.ceil(places.length / (2 * most));
    const width = Math.min(Math.max(Math.floor((9 * most * stride) / places.length), 5), 14);
    const names = labels(axis.values, width);
    return places.filter((index) => index % stride === 0).map((index) => [index, names[index]]);
  }

  function stepTicks(most) {
    const stride = Math.ceil(places.length / (most + 1));
    return places
      .filter((_, k) => k % stride === 0)
      .map((value) => [value, number(value, 15, AS_YEARS)]);
  }

  const ticks = categorical ? categoryTicks : axis.stepped && axis.step ? stepTicks : base.ticks;
  return { ...base, cells, locate, ticks };
}
