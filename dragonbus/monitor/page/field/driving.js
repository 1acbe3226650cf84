// Driving by hand. The server stops the robot as soon as these requests stop coming.

import { h } from "../core/dom.js";
import { redraw, send } from "../core/link.js";
import { locked, store } from "../core/store.js";
import { iconButton } from "../parts/widgets.js";

const REPEAT_MS = 50;
const KEYS = {
  ArrowUp: "Forward",
  KeyW: "Forward",
  ArrowDown: "Back",
  KeyS: "Back",
  ArrowLeft: "Left",
  KeyA: "Left",
  ArrowRight: "Right",
  KeyD: "Right",
};

const held = new Map(); // from a key or a finger to its direction
let armed = false;
let repeating = null;

const isHeld = (direction) => [...held.values()].includes(direction);

function sendVelocity() {
  const [ahead, left] = [isHeld("Forward") - isHeld("Back"), isHeld("Left") - isHeld("Right")];
  send({ do: "drive", ahead, left, seen: store.now });
}

function press(source, direction) {
  held.set(source, direction);
  repeating ??= setInterval(() => (locked() ? releaseAll() : sendVelocity()), REPEAT_MS);
  sendVelocity();
  redraw();
}

function release(source) {
  if (!held.delete(source)) return;
  if (!held.size) repeating = clearInterval(repeating);
  sendVelocity();
  redraw();
}

const releaseAll = () => [...held.keys()].forEach(release);

export function arm(wanted) {
  armed = wanted;
  if (!armed) releaseAll();
}

addEventListener("keydown", (event) => {
  // While a modifier is down, some systems never report that a key has come up.
  if (event.ctrlKey || event.altKey || event.metaKey) return releaseAll();
  if (!armed || locked() || !KEYS[event.code]) return;
  event.preventDefault();
  if (!event.repeat) press(event.code, KEYS[event.code]);
});
addEventListener("keyup", (event) => release(event.code));
for (const type of ["pointerup", "pointercancel"]) {
  addEventListener(type, (event) => release(event.pointerId));
}
for (const type of ["blur", "pagehide", "visibilitychange", "contextmenu"]) {
  addEventListener(type, releaseAll);
}

const padButton = (direction) =>
  iconButton("arrow", direction, null, {
    class: direction.toLowerCase(),
    "aria-pressed": isHeld(direction),
    onpointerdown: (event) => press(event.pointerId, direction),
    oncontextmenu: (event) => {
      event.preventDefault(); // a long touch opens no menu here, so the robot drives on
      event.stopPropagation();
    },
  });

export const pad = () => armed && h(".pad", ["Forward", "Left", "Back", "Right"].map(padButton));
