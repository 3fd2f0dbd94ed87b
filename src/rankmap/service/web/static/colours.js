// Colours as CSS and as pixels. The service makes palette.js from the figures' own palette.

import { html } from "./dom.js";
import { COLOURS, FADE_SCORES, FADES, MUTED } from "./palette.js";

export const OUTSIDE = [228, 231, 235];

// Samples of viridis and magma, by Stéfan van der Walt and Nathaniel Smith (CC0).
export const RAMPS = {
  mean: ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#fde725"],
  noise_sd: [
    "#000004",
    "#221150",
    "#5f187f",
    "#982d80",
    "#d3436e",
    "#f8765c",
    "#febb81",
    "#fcfdbf",
  ],
};

/** Grey for −1, where no action may be chosen. */
export function colour(action) {
  return action < 0 ? MUTED : COLOURS[action % COLOURS.length];
}

export function swatch(background, kind = "") {
  return html("i", { class: `swatch ${kind}`, style: { backgroundColor: background } });
}

function rgb(hex) {
  return [1, 3, 5].map((start) => parseInt(hex.slice(start, start + 2), 16));
}

function mix(from, to, share) {
  return from.map((channel, index) => channel + share * (to[index] - channel));
}

const fading = (hex) => FADES.map(([, share]) => mix([255, 255, 255], rgb(hex), share));
const [TINTS, GREYS] = [COLOURS.map(fading), fading(MUTED)];

/** An action's colour, paler where its chance of being best, as a normal score, is lower. */
export function tint(action, z) {
  const tints = action < 0 ? GREYS : TINTS[action % TINTS.length];
  return tints[FADE_SCORES.findLastIndex((from) => z >= from) + 1];
}

/** A function from 0…1 to a pixel along the ramp, in even steps. */
export function gradient(ramp, steps = 20) {
  const stops = ramp.map(rgb);
  const pixels = Array.from({ length: steps }, (_, step) => {
    const place = ((step + 0.5) / steps) * (stops.length - 1);
    return mix(stops[Math.floor(place)], stops[Math.ceil(place)], place % 1);
  });
  return (share) => pixels[Math.min(Math.max(Math.floor(share * steps), 0), steps - 1)];
}
