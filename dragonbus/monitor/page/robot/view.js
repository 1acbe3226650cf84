// The robot itself: its panel, its camera, its lamps in words and the referee's verdict.

import { h } from "../core/dom.js";
import { brief } from "../core/format.js";
import { data, store } from "../core/store.js";
import { ownCard } from "../parts/cards.js";
import { GAME_TOPICS, mechanismsCard } from "../parts/game.js";
import { card } from "../parts/widgets.js";
import { cameraCard, FRAME } from "./camera.js";
import { panel } from "./panel.js";

export const wants = () => ({ topics: [FRAME, ...GAME_TOPICS], sections: ["panel", "own"] });

function lampsCard() {
  const row = ({ name, text, level }) => [
    h("dt", h("i.dot", { class: level }), name),
    h("dd", { class: level !== "green" && level }, text || (level === "green" ? "ok" : level)),
  ];
  return card(".parts", "Parts", null, h("dl", store.sections.panel?.lamps.map(row)));
}

function verdictCard() {
  const result = data("sim/result");
  if (!result || result.round !== data("sim/scene")?.round) return null;
  const { score, opponent_score, collisions, violations, stopped_in_time, details } = result;
  const rows = Object.entries({
    score,
    opponent_score,
    collisions,
    violations,
    stopped_in_time,
    ...details,
  });
  const row = ([name, value]) => [h("dt", name.replaceAll("_", " ")), h("dd", brief(value, 400))];
  return card(".verdict", "Referee's verdict", null, h("dl", rows.map(row)));
}

export function render() {
  const link = h("a", { href: "panel", target: "_blank" }, "Open as a page");
  return [
    h(".column", card(".display", "Display panel", link, panel()), lampsCard()),
    h(".column", mechanismsCard(), cameraCard(), verdictCard(), ownCard()),
  ];
}
