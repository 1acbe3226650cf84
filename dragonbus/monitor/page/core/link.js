// The WebSocket to the server. It reconnects by itself, and draws once for each frame.

import { applyUpdate, store } from "./store.js";

const RETRY_MS = 700;
const SILENCE_MS = 3000;
const HOPELESS_MS = 12000;

let socket = null;
let watched = "";
let undrawn = 0;
let heardAt = 0;
let frameAsked = false;
let urgent = false;
let page = null;

/** `draw(urgent)` paints the page, `wants()` says what to watch, and `notice(text)` tells the user. */
export function start(handlers) {
  page = handlers;
  connect();
  setInterval(checkSilence, 500);
}

export function send(request) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(request));
}

/** For after the user has changed something. */
export function redraw() {
  urgent = true;
  askForFrame();
}

function connect() {
  const scheme = location.protocol === "https:" ? "wss" : "ws";
  const opened = new WebSocket(`${scheme}://${location.host}/socket`);
  [socket, watched, undrawn, heardAt] = [opened, "", 0, performance.now()];
  opened.onopen = watch;
  opened.onmessage = (event) => receive(JSON.parse(event.data));
  opened.onclose = disconnect;
}

function disconnect() {
  socket.onmessage = socket.onclose = null;
  socket.close();
  socket = null;
  store.linked = false;
  redraw();
  setTimeout(connect, RETRY_MS);
}

function receive(update) {
  applyUpdate(update);
  urgent ||= update.anew || !store.linked || "status" in update.sections;
  store.linked = true;
  heardAt = performance.now();
  undrawn += 1;
  update.notices.forEach((text) => page.notice?.(text));
  askForFrame();
}

// A link that is cut closes no socket. The server is also silent while it waits for this page.
function checkSilence() {
  if (undrawn) heardAt = performance.now();
  const silence = performance.now() - heardAt;
  if (socket && silence > HOPELESS_MS) disconnect();
  else if (store.linked && silence > SILENCE_MS) {
    store.linked = false;
    redraw();
  }
}

function askForFrame() {
  if (!frameAsked) requestAnimationFrame(frame);
  frameAsked = true;
}

function frame() {
  const wasUrgent = urgent;
  frameAsked = urgent = false;
  for (; undrawn > 0; undrawn -= 1) send({ do: "ack" });
  page.draw(wasUrgent);
  watch();
}

function watch() {
  const request = { do: "watch", ...page.wants() };
  const text = JSON.stringify(request);
  if (text === watched || socket?.readyState !== WebSocket.OPEN) return;
  watched = text;
  send(request);
}
