// All that the page knows, as the server last told it.

export const store = {
  now: 0, // bus time
  linked: false, // to the server
  topics: new Map(),
  sections: {},
};

export function applyUpdate(update) {
  if (update.anew) store.topics.clear();
  for (const [name, message] of Object.entries(update.topics)) store.topics.set(name, message);
  Object.assign(store.sections, update.sections);
  store.now = update.now;
}

export const data = (topic) => store.topics.get(topic)?.data;

export const age = (topic) => store.now - (store.topics.get(topic)?.sent ?? -Infinity);

/** A topic with no deadline of its own goes stale after `limit` seconds. */
export function isStale(topic, limit = Infinity) {
  const deadline = store.topics.get(topic)?.deadline;
  return Boolean(trouble()) || age(topic) > (deadline ? 2 * deadline : limit);
}

export const topicsUnder = (prefix) =>
  [...store.topics.keys()].filter((name) => name.startsWith(prefix) && data(name));

/** Why nothing new is coming, or "". */
export const trouble = () =>
  store.linked ? store.sections.status.trouble : "The monitor's server does not answer";

/** Why the controls are off, or "". */
export const locked = () => trouble() || store.sections.status.locked;

export const playhead = () => store.sections.status?.playhead;

export const match = () => data("guard/match");
