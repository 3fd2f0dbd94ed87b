// Paints a map's cells as an image, blending between neighbouring cells.

import { OUTSIDE, tint } from "./colours.js";
import { svg } from "./dom.js";

const DENSITY = 1.75;
const UNPAINTED = -2;
const INK = [62, 76, 89];
const HATCH = [97, 110, 124];

/** For each pixel along an axis: the cells either side of it, and the second one's weight. */
function neighbours(scale, pixels, flipped) {
  return Array.from({ length: pixels }, (_, pixel) => {
    const share = (pixel + 0.5) / pixels;
    const place = scale.locate(flipped ? 1 - share : share);
    return [Math.floor(place), Math.ceil(place), place % 1];
  });
}

/**
 * An image of `w` by `h`. `shade(around, column, row)` gives a pixel's colour, where
 * `around.blend(read)` is the weighted mean of `read(i, j)` over the known cells around it.
 */
function image({ x, y, w, h }, density, known, shade) {
  const [width, height] = [Math.round(w * density), Math.round(h * density)];
  const [columns, rows] = [neighbours(x, width, false), neighbours(y, height, true)];
  const pixels = new ImageData(width, height);
  const [is, js, weights] = [new Int32Array(4), new Int32Array(4), new Float64Array(4)];
  let corners, total;
  const around = {
    blend(read) {
      let sum = 0;
      for (let k = 0; k < corners; k++) sum += weights[k] * read(is[k], js[k]);
      return sum / total;
    },
    each(visit) {
      for (let k = 0; k < corners; k++) visit(is[k], js[k]);
    },
  };
  for (let row = 0; row < height; row++) {
    for (let column = 0; column < width; column++) {
      const [across, up] = [columns[column], rows[row]];
      corners = total = 0;
      for (let corner = 0; corner < 4; corner++) {
        const [right, high] = [corner & 1, corner >> 1];
        const weight = (right ? across[2] : 1 - across[2]) * (high ? up[2] : 1 - up[2]);
        if (!weight || known[across[right]][up[high]] === null) continue;
        is[corners] = across[right];
        js[corners] = up[high];
        total += weights[corners++] = weight;
      }
      const pixel = total > 0.5 ? shade(around, column, row) : OUTSIDE;
      const offset = 4 * (row * width + column);
      for (let channel = 0; channel < 3; channel++) pixels.data[offset + channel] = pixel[channel];
      pixels.data[offset + 3] = 255;
    }
  }
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  return svg("image", {
    href: canvas.toDataURL(),
    width: w,
    height: h,
    preserveAspectRatio: "none",
  });
}

function hatched(around, chance, column, row) {
  return (column + row) % 9 === 0 && around.blend(chance) > 0.5;
}

/** Each action's region in its colour: faded where unsure, outlined, and hatched where it fails. */
export function regionsImage(frame, { action, margin, z, failing }) {
  const width = Math.round(frame.w * DENSITY);
  const owners = new Int8Array(width * Math.round(frame.h * DENSITY)).fill(UNPAINTED);
  const differs = (pixel) => owners[pixel] !== UNPAINTED && owners[pixel] !== best;
  let best, lead;
  return image(frame, DENSITY, action, (around, column, row) => {
    // Of the neighbours' actions, the one with the largest blended margin wins. That puts the
    // boundary where two means cross, between cells.
    lead = -1;
    around.each((i, j) => {
      const candidate = action[i][j];
      if (lead >= 0 && candidate === best) return;
      const score = around.blend((a, b) => (action[a][b] === candidate ? margin[a][b] : 0));
      if (score > lead) [best, lead] = [candidate, score];
    });
    const pixel = row * width + column;
    owners[pixel] = best;
    if ((column > 1 && differs(pixel - 2)) || (row > 1 && differs(pixel - 2 * width))) return INK;
    if (hatched(around, (i, j) => failing[i][j], column, row)) return HATCH;
    return tint(
      best,
      around.blend((i, j) => (action[i][j] === best ? z[i][j] : -z[i][j])),
    );
  });
}

/** One action's surface, through `paint(value)`. */
export function surfaceImage(frame, values, failure, paint) {
  return image(frame, 1, values, (around, column, row) =>
    hatched(around, (i, j) => failure[i][j], column, row)
      ? OUTSIDE
      : paint(around.blend((i, j) => values[i][j])),
  );
}
