// The last twenty seconds of up to four numeric fields.

import { fontFamily, freshCanvas, roundStep, themeColour } from "../core/canvas.js";
import { h } from "../core/dom.js";
import { number } from "../core/format.js";
import { redraw } from "../core/link.js";
import { loadPreference, savePreference } from "../core/preferences.js";
import { store } from "../core/store.js";
import { card, empty, icon } from "../parts/widgets.js";

const SECONDS = 20;
const MOST = 4;
const LONGEST_JOIN = 1.5; // seconds; over a longer silence the line breaks
const INSET = { left: 52, right: 14, top: 12, bottom: 24 };

/** Each is a topic and the path to a field. */
export let plots = loadPreference("plots", [["localizer/pose", ["speed"]]]);

const same = (topic, path) => (plot) => JSON.stringify(plot) === JSON.stringify([topic, path]);
const seriesAt = (index) => store.sections.plots?.[index] ?? [];

export const isPlotted = (topic, path) => plots.some(same(topic, path));

export function togglePlot(topic, path) {
  const others = plots.filter((plot) => !same(topic, path)(plot));
  plots = others.length < plots.length ? others : [...others, [topic, path]].slice(-MOST);
  savePreference("plots", plots);
  redraw();
}

export function plotCard() {
  const key = ([topic, path], index) => {
    const last = seriesAt(index).at(-1)?.[1] ?? null;
    const props = { title: "Take it off the plot", onclick: () => togglePlot(topic, path) };
    const swatch = h("i.swatch", { style: `--colour:var(--series-${index})` });
    return h(
      "button.chip",
      props,
      swatch,
      `${topic} ${path.join(".")}`,
      h("b", last === null ? "–" : number(last)),
      icon("close"),
    );
  };
  if (!plots.length)
    return card(".plot", "Plot", null, empty("Pick a topic, then the curve beside any number."));
  const canvas = h("canvas", { id: "plot", role: "img", "aria-label": "Plot" });
  return card(".plot", "Plot", null, h(".stage", canvas), h(".legend", plots.map(key)));
}

function range(series) {
  const values = series
    .flat()
    .map(([, value]) => value)
    .filter((value) => value !== null);
  const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 1];
  const flat = high - low <= 1e-9 * Math.max(1, Math.abs(high));
  const room = flat ? Math.abs(high) / 2 || 1 : 0.08 * (high - low);
  return { low: low - room, high: high + room, step: roundStep((high - low + 2 * room) / 3) };
}

function drawAxes(pen, { low, high, step }, toX, toY) {
  Object.assign(pen, { font: `11px ${fontFamily()}`, textBaseline: "middle", textAlign: "right" });
  Object.assign(pen, { fillStyle: themeColour("--muted"), strokeStyle: themeColour("--line") });
  for (let count = Math.ceil(low / step); count * step <= high; count += 1) {
    const y = Math.round(toY(count * step)) + 0.5;
    pen.moveTo(toX(-SECONDS), y);
    pen.lineTo(toX(0), y);
    pen.fillText(number(count * step), INSET.left - 8, y);
  }
  pen.stroke();
  pen.textAlign = "center";
  for (let ago = 0; ago <= SECONDS; ago += 5)
    pen.fillText(ago ? `−${ago} s` : "now", toX(-ago), toY(low) + 13);
}

export function paintPlot() {
  const canvas = document.getElementById("plot");
  if (!canvas) return;
  const { pen, width, height } = freshCanvas(canvas);
  const series = plots.map((_, index) => seriesAt(index));
  const scale = range(series);
  const toX = (time) => INSET.left + (1 + time / SECONDS) * (width - INSET.left - INSET.right);
  const toY = (value) =>
    INSET.top +
    ((scale.high - value) / (scale.high - scale.low)) * (height - INSET.top - INSET.bottom);
  drawAxes(pen, scale, toX, toY);
  series.forEach((points, index) => {
    let previous = -Infinity;
    pen.beginPath();
    for (const [time, value] of points) {
      if (value === null || time < store.now - SECONDS) continue;
      const at = [toX(time - store.now), toY(value)];
      if (time - previous > LONGEST_JOIN) pen.rect(at[0] - 0.5, at[1] - 0.5, 1, 1);
      pen.lineTo(...at);
      previous = time;
    }
    Object.assign(pen, { strokeStyle: themeColour(`--series-${index}`), lineWidth: 2 });
    pen.stroke();
  });
}
