// The monitor: the frame round the views, and the keys that work in all of them.

import * as bus from "./bus/view.js";
import * as charts from "./charts/view.js";
import { h, patch } from "./core/dom.js";
import { redraw, start } from "./core/link.js";
import { locked, playhead, store, trouble } from "./core/store.js";
import * as field from "./field/view.js";
import { command, MATCH_TOPICS, matchBar } from "./parts/match.js";
import { notice } from "./parts/notices.js";
import { jump, seek, timeline, togglePlay } from "./parts/timeline.js";
import { banner, top } from "./parts/top.js";
import { icon } from "./parts/widgets.js";
import * as robot from "./robot/view.js";

// A view has `wants` and `render`. It may have `paint`, for each frame, and `leave`.
const VIEWS = { field, charts, robot, bus };
const TEXT_PERIOD_MS = 140;

let renderedAt = 0;
let shown = chosen();

function chosen() {
  const name = location.hash.slice(1);
  return Object.hasOwn(VIEWS, name) ? name : "field";
}

const tab = (name) =>
  h(
    "a",
    { href: `#${name}`, "aria-current": name === shown ? "page" : null },
    icon(name),
    name[0].toUpperCase() + name.slice(1),
  );

function render() {
  const view = h(`.view.${shown}-view`, { key: shown }, VIEWS[shown].render());
  const parts = { top: top(), match: matchBar(), banner: banner(), view, timeline: timeline() };
  for (const [id, content] of Object.entries(parts)) patch(document.getElementById(id), content);
  patch(document.getElementById("tabs"), Object.keys(VIEWS).map(tab));
  document.body.classList.toggle("offline", Boolean(trouble()));
}

function draw(urgent) {
  if (urgent || performance.now() - renderedAt > TEXT_PERIOD_MS) {
    renderedAt = performance.now();
    render();
  }
  VIEWS[shown].paint?.();
}

function wants() {
  const { topics = [], ...rest } = VIEWS[shown].wants();
  return { topics: [...MATCH_TOPICS, ...topics], ...rest };
}

function shortcuts() {
  if (!playhead()) return locked() ? {} : { " ": () => command("stop") };
  return {
    " ": togglePlay,
    ArrowLeft: () => seek(store.now - 1),
    ArrowRight: () => seek(store.now + 1),
    ",": () => jump(false),
    ".": () => jump(true),
  };
}

addEventListener("keydown", (event) => {
  // The space bar types in a text field, so there is one key that stops the robot everywhere.
  if (event.key === "Escape" && !locked()) {
    event.preventDefault();
    return command("stop");
  }
  const typing = event.target.matches("input[type=text], input[type=search]");
  const action = shortcuts()[event.key];
  if (!action || typing || event.ctrlKey || event.altKey || event.metaKey) return;
  event.preventDefault();
  if (event.key === " ") event.target.blur(); // or the button in focus would be pressed as well
  action();
});
addEventListener("hashchange", () => {
  VIEWS[shown].leave?.();
  shown = chosen();
  redraw();
});
addEventListener("resize", redraw);

start({ draw, wants, notice });
