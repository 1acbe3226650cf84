// The bar at the top: what is shown, how fresh it is, and the emergency stop.

import { h } from "../core/dom.js";
import { redraw } from "../core/link.js";
import { loadPreference, savePreference } from "../core/preferences.js";
import { locked, playhead, store, trouble } from "../core/store.js";
import { command } from "./match.js";
import { icon, iconButton } from "./widgets.js";

const root = document.documentElement;
root.dataset.theme = loadPreference("theme", "");

function flipTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const next = (root.dataset.theme || system) === "dark" ? "light" : "dark";
  root.dataset.theme = next === system ? "" : next;
  savePreference("theme", root.dataset.theme);
  redraw();
}

function connection() {
  if (trouble()) return ["red", "Offline"];
  if (playhead()) return ["", "Recording"];
  return locked() ? ["yellow", "Watching"] : ["green", "Live"];
}

export function top() {
  const [level, word] = connection();
  const { setup, status } = store.sections;
  const title = "Escape, or the space bar";
  const stop = { disabled: Boolean(locked()), onclick: () => command("stop"), title };
  return [
    h(
      ".brand",
      h("img", { src: "icon.svg", alt: "" }),
      h("b", "dragonbus"),
      h("span", setup?.name),
    ),
    h(
      ".ends",
      h("span.pill.link", { class: level, title: status?.source }, h("i.dot"), word),
      iconButton("theme", "Light or dark", flipTheme),
      !playhead() &&
        h("button.stop", { ...stop, "aria-label": "Emergency stop" }, icon("stop"), "Stop"),
    ),
  ];
}

export const banner = () =>
  trouble() && h("p", h("b", `${trouble()}.`), " What you see is old. Trying again…");
