// Numbers and names, for people.

// Bytes come as base64, which nobody reads and which would crowd out the other fields.
const BASE64 = /^([A-Za-z0-9+/]{12})[A-Za-z0-9+/]{28,}=*$/;

export function clock(seconds) {
  const tenths = Math.floor(Math.max(0, seconds) * 10 + 1e-6);
  const rest = ((tenths % 600) / 10).toFixed(1).padStart(4, "0");
  return `${Math.floor(tenths / 600)}:${rest}`;
}

export function duration(seconds) {
  if (seconds === null) return "–";
  if (seconds < 1) return `${Math.round(Math.max(0, seconds) * 1000)} ms`;
  return seconds < 120 ? `${seconds.toFixed(1)} s` : `${Math.round(seconds / 60)} min`;
}

export function number(value) {
  if (Number.isInteger(value)) return String(value);
  return String(Number(Math.abs(value) < 1 ? value.toPrecision(3) : value.toFixed(3)));
}

/** Any value of a message, on one line. */
export function brief(value, room = 80) {
  const text = toText(value);
  return text.length > room ? `${text.slice(0, room)}…` : text;
}

function toText(value) {
  if (typeof value === "number") return number(value);
  if (value === null) return "none";
  if (Array.isArray(value)) return `[${value.slice(0, 24).map(toText).join(", ")}]`;
  if (typeof value !== "object") return String(value).replace(BASE64, "$1…");
  return `{${Object.entries(value)
    .map(([key, item]) => `${key}: ${toText(item)}`)
    .join(", ")}}`;
}

/** `Chart.State` is shown as `State`. */
export const stateName = (id) => id.slice(id.lastIndexOf(".") + 1);
