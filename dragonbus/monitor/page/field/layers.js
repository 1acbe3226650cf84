// What can be shown over the table, from the bottom up.

import { age, data, isStale, store } from "../core/store.js";
import { disc, polyline } from "./brush.js";
import { drawFigure, figuresNow } from "./table.js";

const SHORTEST_MEMORY = 3; // seconds over which an echo fades, unless the map holds older ones
const SHADES = 6;

function cells({ columns, rows, resolution }, runs) {
  const path = new Path2D();
  for (let index = 0; index + 1 < runs.length && columns > 0; index += 2) {
    const end = Math.min(runs[index + 1], columns * rows);
    for (let cell = Math.max(0, runs[index]); cell < end;) {
      const column = cell % columns;
      const length = Math.min(end - cell, columns - column);
      const row = (cell - column) / columns;
      path.rect(column * resolution, row * resolution, length * resolution, resolution);
      cell += length;
    }
  }
  return path;
}

const blockedCells = new WeakMap();

function drawBlocked(brush, map) {
  if (!blockedCells.has(map)) blockedCells.set(map, cells(map, map.blocked));
  brush.fill(blockedCells.get(map), "rgb(10 16 30 / 0.3)");
}

function drawSeen(brush, map, colour) {
  const since = age("mapper/map");
  const memory = map.ages.reduce((oldest, each) => Math.max(oldest, each), SHORTEST_MEMORY);
  const shades = Array.from({ length: SHADES }, () => []);
  map.seen.forEach((cell, index) => {
    const shade = Math.floor((SHADES * (map.ages[index] + since)) / memory);
    shades[Math.max(0, Math.min(shade, SHADES - 1))]?.push(cell, cell + 1);
  });
  shades.forEach((runs, shade) => {
    brush.pen.globalAlpha = 1 - shade / SHADES;
    brush.fill(cells(map, runs), colour);
  });
}

function drawTracks(brush, { tracks }, colour) {
  for (const { x, y, radius, vx, vy } of tracks) {
    brush.cased(disc(x, y, radius), colour, 1.5, [5, 5]);
    brush.cased(
      polyline([
        [x, y],
        [x + vx / 2, y + vy / 2],
      ]),
      colour,
      1.5,
    );
  }
}

function drawMarkers(brush, { markers }) {
  for (const { label, x, y, colour } of markers) {
    brush.cased(disc(x, y, 10 * brush.pixel), colour, 2);
    brush.label(label, x, y + 20 * brush.pixel, colour);
  }
}

function drawTasks(brush, { tasks }, colour) {
  const left = tasks.filter(({ status }) => status !== "done");
  const tint = ({ status }) => ({ chosen: "#4ff06a", open: colour })[status] ?? "#9aa3af";
  drawMarkers(brush, {
    markers: left.map((task) => ({ ...task, label: task.name, colour: tint(task) })),
  });
}

const PIECE_MARK = 0.06; // metres each way from a piece's centre

/** What the camera beside the table sees. A cross is a piece that has gone. */
function drawTableView(brush, { robots, pieces, gone, camera }, colour) {
  const stroke = ({ x, y }, heading, tint) => {
    const [dx, dy] = [Math.cos, Math.sin].map((of) => PIECE_MARK * of(heading));
    brush.cased(polyline([-1, 1].map((end) => [x + end * dx, y + end * dy])), tint, 3);
  };
  for (const piece of pieces) stroke(piece, piece.heading, colour);
  for (const piece of gone) for (const deg of [45, -45]) stroke(piece, radians(deg), "#9aa3af");
  for (const robot of robots) {
    brush.pointer(robot, colour, 9);
    brush.label(`${robot.team} ${robot.id}`, robot.x, robot.y + 20 * brush.pixel, colour);
  }
  if (camera) brush.cased(disc(camera[0], camera[1], 6 * brush.pixel), colour, 3);
}

function drawScan(brush, _, colour) {
  const points = store.sections.echoes?.points ?? [];
  const side = 3.5 * brush.pixel;
  brush.pen.fillStyle = colour;
  for (let index = 0; index < points.length; index += 2) {
    brush.pen.fillRect(
      points[index] / 1000 - side / 2,
      points[index + 1] / 1000 - side / 2,
      side,
      side,
    );
  }
}

const HEADING_SPACING = 0.2;

/** A robot that moves sideways need not face along its route, so arrows show its heading. */
function drawHeadings(brush, points, headings, colour) {
  let last = null;
  headings.forEach((heading, index) => {
    const [x, y] = points[index];
    const isEnd = index === headings.length - 1;
    if (last && !isEnd && Math.hypot(x - last.x, y - last.y) < HEADING_SPACING) return;
    last = { x, y, heading };
    brush.pointer(last, colour, 9);
  });
}

function drawRoute(brush, { points, headings = [] }, colour) {
  if (points.length < 2) return;
  const goal = points.at(-1);
  brush.cased(polyline(points), colour, 3);
  brush.cased(disc(...goal, (headings.length ? 13 : 8) * brush.pixel), colour, 2);
  brush.fill(disc(...goal, 3 * brush.pixel), colour);
  drawHeadings(brush, points, headings.slice(0, points.length), colour);
}

const radians = (degrees) => (degrees * Math.PI) / 180;

/** From above, with the axles of the rollers that touch the floor. */
function drawWheel(brush, { x, y, heading_deg, roller_deg }, colour) {
  const { wheel_diameter, holonomic } = store.sections.setup;
  const [long, wide] = [wheel_diameter / 2, wheel_diameter / 5];
  const tyre = new Path2D();
  tyre.rect(-long, -wide, 2 * long, 2 * wide);
  brush.at({ x, y, heading: radians(heading_deg) }, () => {
    brush.fill(tyre, "rgb(8 14 24 / 0.75)");
    brush.stroke(tyre, colour, 1);
    const [dx, dy] = [Math.cos, Math.sin].map((of) => 0.6 * wide * of(radians(roller_deg)));
    for (const middle of holonomic ? [-0.65 * long, 0, 0.65 * long] : []) {
      const axle = polyline([-1, 1].map((end) => [middle + end * dx, end * dy]));
      brush.stroke(axle, colour, 1);
    }
  });
}

function drawFootprint(brush, pose, colour) {
  const outline = polyline(store.sections.setup.footprint, true);
  brush.at(pose, () => {
    brush.fill(outline, "rgb(255 255 255 / 0.14)");
    brush.cased(outline, colour, 2);
    for (const wheel of store.sections.setup.wheels) drawWheel(brush, wheel, colour);
  });
}

const pointer = (size) => (brush, pose, colour) => brush.pointer(pose, colour, size);
const figures = (which) => (brush) =>
  figuresNow()[which].forEach((each) => drawFigure(brush, each));

// `lasts` is for a topic that stops when there is nothing to tell: it is hidden after so long.
const layer = (name, colour, topic, draw, more) => ({ name, colour, topic, draw, ...more });

const LAYERS = [
  layer("Map", "#ff8f3d", "mapper/map", drawBlocked),
  layer("Truth", "#f2b632", "sim/scene", figures("robots")),
  layer("Pieces", "#4fa833", "sim/scene", figures("pieces")),
  layer("Mechanisms", "#d1452f", "sim/scene", figures("mechanisms"), {
    offered: () => data("sim/scene").mechanisms.length > 0,
  }),
  layer("Map", "#ff8f3d", "mapper/map", drawSeen),
  layer("Tracks", "#d9b8ff", "mapper/tracks", drawTracks, { lasts: 1 }),
  layer("Scan", "#ff4f70", "rangefinder/scan", drawScan),
  layer("Table camera", "#3de1ff", "table_camera/view", drawTableView, { staleAfter: 2.5 }),
  layer("Markers", "#ffe14d", "strategy/markers", drawMarkers),
  layer("Tasks", "#ffffff", "strategy/tasks", drawTasks),
  layer("Path", "#4ff0c4", "motion/route", drawRoute),
  layer("Footprint", "#ffffff", "localizer/pose", drawFootprint),
  layer("Motor odometry", "#ff9df0", "localizer/motor_pose", pointer(8), { staleAfter: 1 }),
  layer("Odometry", "#6fd3ff", "localizer/odometry_pose", pointer(8), { staleAfter: 1 }),
  layer("Reference", "#c6f75a", "motion/reference", pointer(8), { lasts: 0.4 }),
  layer("Estimate", "#ffffff", "localizer/pose", pointer(11)),
];

export const LAYER_TOPICS = [...new Set(LAYERS.map(({ topic }) => topic))];

const isOld = ({ topic, staleAfter }) => isStale(topic, staleAfter);

// These come only later. They are listed from the start, or the field would jump when they do.
const COMES_WITH = { "mapper/tracks": "mapper/map", "motion/reference": "motion/route" };

/** The layers that this robot has, each once. */
export function legend() {
  const possible = LAYERS.filter(({ topic }) => data(topic) || data(COMES_WITH[topic])).filter(
    ({ offered }) => offered?.() ?? true,
  );
  const entry = (each) => ({ ...each, stale: data(each.topic) && isOld(each) });
  const entries = new Map(possible.map((each) => [each.name, entry(each)]));
  return [{ name: "Grid", colour: "#8593a6" }, ...entries.values()];
}

export function drawLayers(brush, hidden) {
  for (const each of LAYERS) {
    const message = data(each.topic);
    if (!message || hidden.has(each.name) || age(each.topic) > each.lasts) continue;
    const stale = isOld(each);
    brush.pen.globalAlpha = stale ? 0.4 : 1;
    each.draw(brush, message, stale ? "#9aa3af" : each.colour);
  }
}
