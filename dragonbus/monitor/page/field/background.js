// What does not move. It is drawn once, and copied into each frame.

import { fontFamily, freshCanvas, themeColour } from "../core/canvas.js";
import { data, store } from "../core/store.js";
import { Brush } from "./brush.js";
import { drawGrid, drawTable } from "./table.js";
import { viewport } from "./viewport.js";

const canvas = document.createElement("canvas");
let drawnFor = [];

export function background(width, height, size, withGrid) {
  const colour = themeColour("--well");
  const view = [width, height, devicePixelRatio, viewport.scale, ...viewport.origin];
  const wanted = [
    ...view,
    colour,
    withGrid,
    data("sim/scenery"),
    store.sections.setup,
    String(size),
  ];
  if (wanted.every((value, index) => value === drawnFor[index])) return canvas;
  drawnFor = wanted;
  const { pen } = freshCanvas(canvas, { width, height, opaque: true });
  pen.fillStyle = colour;
  pen.fillRect(0, 0, width + 1, height + 1);
  if (size) {
    const brush = new Brush(pen, viewport, fontFamily());
    drawTable(brush, size);
    if (withGrid) drawGrid(brush, size);
  }
  return canvas;
}
