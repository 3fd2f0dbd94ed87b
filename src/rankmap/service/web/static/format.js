// Numbers and names as a reader sees them.

/** For the values of inputs and axes. Below 10,000 one may be a year, so it has no comma. */
export const AS_YEARS = "min2";

/** In place of a name, where none meets the requirements. */
export const NO_ACTION = "no action";

export function count(value) {
  return value.toLocaleString("en-US", { maximumFractionDigits: 0 });
}

export function number(value, digits = 3, useGrouping = "always") {
  if (value == null) return "–";
  const size = Math.abs(value);
  const precision =
    size >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  const text =
    size !== 0 && (size < 1e-6 || size >= 1e15)
      ? Number(value.toPrecision(digits)).toExponential().replace("e+", "e")
      : value.toLocaleString("en-US", { ...precision, useGrouping });
  return text.replaceAll("-", "−");
}

/** A loss or a gain, in the outcome's unit. */
export function amount(spec, value, digits = 3) {
  if (value == null) return number(value);
  return withUnit(number(Number(value.toPrecision(digits)), digits), spec.outcome?.unit);
}

/** The mean of one of a run's several outcomes, in its own unit. */
export function outcomeAmount(spec, name, mean) {
  const unit = spec.outcomes?.find((outcome) => outcome.name === name)?.unit;
  return mean == null ? "" : withUnit(number(Number(mean.toPrecision(4)), 4), unit);
}

export function withUnit(text, unit) {
  return unit ? `${text} ${unit}` : text;
}

/** An interval, to the second digit of its half-width. */
export function span(low, high) {
  return [low, high].map((end) => estimate(end, (high - low) / 2)).join(" to ");
}

/** The title of an axis or a column in the outcome's unit. */
export function quantity(spec, name) {
  return spec.outcome?.unit ? `${name} (${shorten(spec.outcome.unit, 20)})` : name;
}

/** `value` with enough digits to show a difference of `step`. */
export function resolved(value, step, grouping) {
  const digits = step > 0 ? Math.ceil(Math.log10(Math.abs(value) / step)) + 1 : 4;
  return number(value, Math.min(Math.max(digits, 3), 15), grouping);
}

/** An estimate, to the decimal place of the second digit of its interval's half-width. */
export function estimate(value, reach) {
  const places = 1 - Math.floor(Math.log10(reach));
  if (!(places >= 0 && places <= 6 && Math.abs(value) < 1e9)) return resolved(value, reach);
  const fixed = { minimumFractionDigits: places, maximumFractionDigits: places };
  return value.toLocaleString("en-US", fixed).replace("-", "−");
}

/** A share of the states or of the gain. It is 0% or 100% only if it is so. */
export function share(value) {
  return value < 1e-12 || value > 1 - 1e-12 ? `${Math.round(100 * value)}%` : percent(value);
}

export function percent(chance) {
  if (chance > 0.995) return ">99%";
  return chance < 0.005 ? "<1%" : `${Math.round(100 * chance)}%`;
}

function shorten(text, width) {
  const letters = [...String(text)];
  if (letters.length <= width) return String(text);
  const tail = Math.floor(width / 3);
  return `${letters.slice(0, width - tail - 1).join("")}…${letters.slice(-tail).join("")}`;
}

/** The names cut to about `width`, and still different from each other, as in the figures. */
export function labels(names, width) {
  const cut = names.map((name) => shorten(name, width));
  const shown = names.map((name, k) => {
    const alike = names.filter((_, other) => cut[other] === cut[k]).map((one) => [...String(one)]);
    if (alike.length === 1) return cut[k];
    const letters = [...String(name)];
    const differs = letters.findIndex((letter, at) => alike.some((one) => one[at] !== letter));
    const first = differs < 0 ? letters.length - 1 : differs;
    const head = Math.floor(width / 3);
    const room = width - head - 2;
    const start = Math.max(letters.lastIndexOf(" ", first - 1) + 1, first - (room >> 1), head);
    const part = (from, to) => letters.slice(from, to).join("");
    return `${part(0, head)}…${part(start, start + room)}${start + room < letters.length ? "…" : ""}`;
  });
  const repeated = (label) => shown.indexOf(label) !== shown.lastIndexOf(label);
  return shown.map((label, k) => (repeated(label) ? `${label} (${k + 1})` : label));
}

export function inputTitles(inputs) {
  const names = labels(
    inputs.map(({ name }) => name),
    40,
  );
  return inputs.map(({ unit }, k) => names[k] + (unit ? ` (${shorten(unit, 20)})` : ""));
}

export function inputValue(input, value) {
  const width = Math.min(input.high - input.low, input.log ? value : Infinity);
  const exact = input.type === "integer" || input.step;
  const shown = input.values
    ? String(value)
    : exact
      ? number(value, 15, AS_YEARS)
      : resolved(value, width / 200, AS_YEARS);
  return withUnit(shown, input.unit);
}

export function jobTitle(job) {
  return job.name || job.simulator || `Job ${job.id}`;
}
