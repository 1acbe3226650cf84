// The field, with its tools and its legend.

import { fontFamily, freshCanvas, roundStep } from "../core/canvas.js";
import { h } from "../core/dom.js";
import { duration, number } from "../core/format.js";
import { redraw } from "../core/link.js";
import { loadPreference, savePreference } from "../core/preferences.js";
import { age, data, isStale, locked, playhead } from "../core/store.js";
import { eventsCard, healthCard, ownCard, statesCard } from "../parts/cards.js";
import { GAME_TOPICS, mechanismsCard, tasksCard } from "../parts/game.js";
import { empty, icon, iconButton } from "../parts/widgets.js";
import { background } from "./background.js";
import { Brush } from "./brush.js";
import { arm, pad } from "./driving.js";
import { drawLayers, LAYER_TOPICS, legend } from "./layers.js";
import { hand, placed, POINTER_HANDLERS, removeObstacle } from "./pointer.js";
import { tableSize } from "./table.js";
import { viewport } from "./viewport.js";

const TOOLS = {
  pan: ["Look", ""],
  go: ["Go to", "Click where the robot should go."],
  drive: ["Drive", "Hold the arrow keys or W A S D."],
  obstacle: ["Obstacle", "Click to place one. Drag it to move it, or off the table to remove it."],
};

// A tool is offered once the service behind it has been heard.
const NEEDS = { go: "motion/route", obstacle: "sim/scene" };

const hidden = new Set(loadPreference("hidden layers", []));

export const wants = () => ({
  topics: ["sim/scenery", ...LAYER_TOPICS, ...GAME_TOPICS],
  sections: ["echoes", "drift", "panel", "steps", "own"],
});

export const leave = () => pickTool("pan");

function pickTool(name) {
  hand.tool = name;
  arm(name === "drive");
  redraw();
}

function toolbar() {
  const offered = Object.keys(TOOLS).filter((name) => !NEEDS[name] || data(NEEDS[name]));
  const tool = (name) => ({
    "aria-pressed": hand.tool === name,
    "aria-label": TOOLS[name][0],
    disabled: name !== "pan" && Boolean(locked()),
    onclick: () => pickTool(name),
  });
  const clearable = hand.tool === "obstacle" && placed().length > 0;
  return h(
    ".tools",
    h(
      ".segments",
      offered.map((name) => h("button", tool(name), icon(name), h("span", TOOLS[name][0]))),
    ),
    clearable && h("button", { onclick: () => removeObstacle("") }, "Clear"),
    h("span.hint", TOOLS[hand.tool][1]),
  );
}

function zoomButtons() {
  const button = (name, label, change) =>
    iconButton(name, label, () => {
      change();
      redraw();
    });
  return h(
    ".zoom.segments",
    button("minus", "Zoom out", () => viewport.zoomBy(1 / 1.5)),
    button("plus", "Zoom in", () => viewport.zoomBy(1.5)),
    button("fit", "Fit the table", () => viewport.fit()),
  );
}

function readout() {
  const [pose, route] = [data("localizer/pose"), data("motion/route")?.points ?? []];
  const stale = isStale("localizer/pose");
  const legs = route
    .slice(1)
    .map(([x, y], index) => Math.hypot(x - route[index][0], y - route[index][1]));
  const fixed = (value, digits) =>
    Number(value)
      .toFixed(digits)
      .replace(/^-(?=[0.]+$)/, "");
  const point = (x, y) => `${fixed(x, 3)}, ${fixed(y, 3)}`;
  const item = (name, text, more) =>
    h("span", { class: more, "data-reads": name }, `${name} `, h("b", text));
  const ruler = roundStep(110 / viewport.scale);
  return h(
    ".readout",
    pose &&
      item(
        "Robot",
        `${point(pose.x, pose.y)}  ${fixed((pose.heading * 180) / Math.PI, 0)}°`,
        stale && "stale",
      ),
    pose &&
      (stale
        ? item("Last heard", `${duration(age("localizer/pose"))} ago`, "red")
        : item("Speed", `${fixed(pose.speed, 2)} m/s`)),
    legs.length > 0 && item("Path", `${legs.reduce((sum, leg) => sum + leg).toFixed(2)} m`),
    hand.over && item("Pointer", point(...hand.over)),
    h(
      "span.ruler",
      `${number(ruler)} m`,
      h("i", { style: `width:${Math.round(ruler * viewport.scale)}px` }),
    ),
  );
}

function layerSwitch({ name, colour, stale }) {
  const onclick = () => {
    if (!hidden.delete(name)) hidden.add(name);
    savePreference("hidden layers", [...hidden]);
    redraw();
  };
  const label = stale ? `${name}, stale` : name;
  const props = { "aria-pressed": !hidden.has(name), "aria-label": label, title: label, onclick };
  const swatch = h("i.swatch", { style: `--colour:${colour}` });
  return h("button.chip", { ...props, class: stale && "stale" }, swatch, name);
}

export function render() {
  if (locked() && hand.tool !== "pan") pickTool("pan");
  const size = tableSize();
  const canvas = { id: "field", class: hand.tool, role: "img", "aria-label": "The field" };
  return [
    h(
      "section.card.field",
      h(
        ".stage",
        { style: size && `--aspect:${size[1] / size[0]}` },
        h("canvas", { ...canvas, ...POINTER_HANDLERS }),
        size
          ? [!playhead() && toolbar(), zoomButtons(), readout(), pad()]
          : empty("No table yet: it comes with the robot's config or map."),
      ),
      h(".legend", { role: "group", "aria-label": "Layers" }, legend().map(layerSwitch)),
    ),
    h("aside", statesCard(), healthCard(), mechanismsCard(), tasksCard(), eventsCard(), ownCard()),
  ];
}

export function paint() {
  const { pen, width, height } = freshCanvas(document.getElementById("field"), { opaque: true });
  const size = tableSize();
  if (size) viewport.layOut(width, height, size);
  const still = background(width, height, size, !hidden.has("Grid"));
  pen.drawImage(still, 0, 0, still.width / devicePixelRatio, still.height / devicePixelRatio);
  if (size) drawLayers(new Brush(pen, viewport, fontFamily()), hidden);
}
