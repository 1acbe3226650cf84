// The table and what stands on it: the simulator's figures, or else what the config says.

import { roundStep, themeColour } from "../core/canvas.js";
import { age, data, store } from "../core/store.js";
import { disc, polyline } from "./brush.js";

const EDGE = "rgb(8 14 24 / 0.45)";
const LIGHT_EDGE = "#8593a6"; // beacons stand off the table, on a page that may be dark
const LONGEST_GUESS = 0.15; // seconds for which a figure moves on after its scene

export function tableSize() {
  const map = data("mapper/map");
  const mapped = map && [map.columns * map.resolution, map.rows * map.resolution];
  const known = [data("sim/scenery")?.size, store.sections.setup?.size, mapped];
  return known.find((size) => size?.every((side) => side > 0));
}

export const box = (x, y, width, height) =>
  polyline(
    [
      [x, y],
      [x + width, y],
      [x + width, y + height],
      [x, y + height],
    ],
    true,
  );

export function drawFigure(brush, figure, edged = true) {
  const path = figure.points ? polyline(figure.points, true) : disc(0, 0, figure.radius ?? 0);
  brush.at(figure, () => {
    brush.fill(path, figure.colour);
    if (edged) brush.stroke(path, figure.kind === "beacon" ? LIGHT_EDGE : EDGE, 1);
  });
  if (figure.label) brush.label(figure.label, figure.x, figure.y, figure.colour);
}

function span(corners, axis) {
  const values = corners.map((corner) => corner[axis]);
  return Math.max(...values) - Math.min(...values);
}

/** A name is left out if it is wider than its zone, or would cover that of a smaller one. */
function nameZones(brush, zones) {
  const size = ({ corners }) => span(corners, 0) * span(corners, 1);
  const drawn = [];
  for (const { name, centre, colour, corners } of [...zones].sort((a, b) => size(a) - size(b))) {
    const [[x, y], [width, height]] = [centre, brush.labelSize(name)];
    const covers = (other) =>
      Math.abs(other.x - x) < (other.width + width) / 2 && Math.abs(other.y - y) < height;
    if (width > span(corners, 0) || drawn.some(covers)) continue;
    drawn.push({ x, y, width });
    brush.label(name, x, y, colour);
  }
}

/** The simulator's scenery has them painted already, and then they only get their names. */
function drawZones(brush, painted) {
  for (const zone of store.sections.setup?.zones ?? []) {
    const outline = polyline(zone.corners, true);
    if (!painted) brush.fill(outline, zone.colour);
    brush.stroke(outline, EDGE, 1, [4, 4]);
  }
  nameZones(brush, store.sections.setup?.zones ?? []);
}

export function drawTable(brush, size) {
  const scenery = data("sim/scenery");
  const floor = box(0, 0, ...size);
  brush.fill(floor, scenery?.floor ?? themeColour("--floor"));
  if (scenery) {
    scenery.paint.forEach((figure) => drawFigure(brush, figure, false));
    drawZones(brush, true);
    scenery.fixtures.forEach((figure) => drawFigure(brush, figure));
    return;
  }
  drawZones(brush, false);
  const { obstacles, beacons, beacon_side: side } = store.sections.setup;
  const solids = [
    ...obstacles.map((corners) => polyline(corners, true)),
    ...beacons.map(([x, y]) => box(x - side / 2, y - side / 2, side, side)),
  ];
  const colour = themeColour("--faint");
  solids.forEach((path) => brush.fill(path, colour));
  brush.stroke(floor, colour, 3);
}

export function drawGrid(brush, [across, along]) {
  const step = Math.max(roundStep(180 * brush.pixel), Math.max(across, along) / 500);
  const lines = new Path2D();
  for (let x = step; x < across; x += step)
    lines.addPath(
      polyline([
        [x, 0],
        [x, along],
      ]),
    );
  for (let y = step; y < along; y += step)
    lines.addPath(
      polyline([
        [0, y],
        [across, y],
      ]),
    );
  brush.stroke(lines, "rgb(160 175 195 / 0.28)", 1);
}

/** The scene's robots and pieces where they are by now. Only ten scenes come a second. */
export function figuresNow() {
  const scene = data("sim/scene");
  if (!scene) return { robots: [], mechanisms: [], pieces: [] };
  const ahead = Math.max(0, Math.min(age("sim/scene"), LONGEST_GUESS));
  const moved = [...scene.robots, ...scene.mechanisms, ...scene.pieces].map((figure, index) => {
    const [vx, vy, turn] = store.sections.drift?.[index] ?? [0, 0, 0];
    const heading = (figure.heading ?? 0) + turn * ahead;
    return { ...figure, x: figure.x + vx * ahead, y: figure.y + vy * ahead, heading };
  });
  const robots = moved.splice(0, scene.robots.length);
  return { robots, mechanisms: moved.splice(0, scene.mechanisms.length), pieces: moved };
}
