// The config's mechanisms, with a button a position, and the task chooser's candidates.

import { h } from "../core/dom.js";
import { number } from "../core/format.js";
import { send } from "../core/link.js";
import { data, locked, store } from "../core/store.js";
import { card, table } from "./widgets.js";

export const TASKS = "strategy/tasks";
export const GAME_TOPICS = ["mechanisms/*/state", TASKS];

function mechanismRow([name, positions]) {
  const state = data(`mechanisms/${name}/state`);
  const failed = state?.status === "failed";
  const words = !state
    ? "not heard"
    : failed
      ? state.detail
      : [state.status === "moving" && "moving", state.holding && "holding", number(state.position)]
          .filter(Boolean)
          .join(" · ");
  const button = (position) =>
    h(
      "button",
      {
        "aria-label": `${name} ${position}`,
        "aria-pressed": state?.target === position,
        disabled: Boolean(locked()),
        onclick: () => send({ do: "mechanism", name, position }),
      },
      position,
    );
  return h(
    "li",
    h("p", h("b", name), h("span", { class: failed && "red" }, words)),
    h(".segments", positions.map(button)),
  );
}

export function mechanismsCard() {
  const rows = Object.entries(store.sections.setup?.mechanisms ?? {}).map(mechanismRow);
  return rows.length > 0 && card(".mechanisms", "Mechanisms", null, h("ul", rows));
}

/** The best first, and those that are over last. */
export function tasksCard() {
  const shown = data(TASKS);
  if (!shown) return null;
  const rank = ({ status, worth }) => (status === "done" ? -1 : status === "chosen" ? 1e9 : worth);
  const row = ({ name, points, seconds, worth, status }) =>
    h(
      "tr",
      { class: status === "chosen" ? "chosen" : status !== "open" && "idle" },
      h("td", name),
      h("td", number(points)),
      h("td", seconds ? seconds.toFixed(1) : ""),
      h("td", worth ? worth.toFixed(2) : status),
    );
  const rows = shown.tasks.toSorted((a, b) => rank(b) - rank(a)).map(row);
  return card(
    ".tasks",
    "Tasks",
    shown.going_home && h("span", "going home"),
    h(".scroll", table(["Task", "Points", "Seconds", "Worth /s"], rows)),
  );
}
