// Builds elements and formats values. Nothing here parses markup, so a user's text stays text.

/** `props`: attributes, `onclick` and other listeners, `value`, `checked` and `style`. Null and false are left out. */
export function h(tag, props, ...children) {
  const element = document.createElement(tag);
  fill(element, ...children);
  for (const [name, value] of Object.entries(props ?? {})) {
    if (value === null || value === undefined || value === false) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2).toLowerCase(), value);
    else if (["value", "checked", "style"].includes(name)) element[name] = value;
    else element.setAttribute(name, value === true && !name.startsWith("aria-") ? "" : value);
  }
  return element;
}

/** Replaces an element's children with elements, text and lists of them. */
export function fill(element, ...children) {
  const kept = children.flat(Infinity).filter((child) => child !== null && child !== undefined && child !== false);
  element.replaceChildren(...kept);
  return element;
}

export const button = (label, onclick, props) => h("button", { type: "button", onclick, ...props }, label);
export const warning = (text) => h("p", { class: "warning" }, text);

/** Hidden until it is filled with an error's message. */
export const errorBox = (props) => h("p", { class: "error", role: "alert", ...props });

/** A row whose parts go to its two ends. */
export const spread = (...parts) => h("div", { class: "row spread" }, parts);

export function stat(label, value, note) {
  return h(
    "div",
    { class: "stat" },
    h("span", { class: "label" }, label),
    h("span", { class: "value" }, value),
    note ? h("span", { class: "note" }, note) : null,
  );
}

export function badge(status) {
  return h("span", { class: `badge ${status}` }, status);
}

const UNKNOWN = "–";
const LONGEST_VALUE = 30;

/** To `digits` significant figures. Takes the API's "Infinity", "-Infinity" and "NaN" too. */
export function formatNumber(value, digits = 4) {
  const number = Number(value ?? Number.NaN);
  if (Number.isNaN(number)) return UNKNOWN;
  const size = Math.abs(number);
  if (size === Infinity) return number < 0 ? "-∞" : "∞";
  if (size !== 0 && (size < 1e-4 || size >= 1e12)) return number.toExponential(digits - 1);
  if (size >= 10 ** digits || Number.isInteger(number)) return Math.round(number).toLocaleString("en-US");
  return String(Number(number.toPrecision(digits)));
}

/** Two decimals at any size, since it is differences of log evidence that matter. */
export function formatEvidence(value) {
  const number = Number(value ?? Number.NaN);
  return Math.abs(number) < 1e12 ? number.toFixed(2) : formatNumber(value);
}

export function shorten(text) {
  return text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text;
}

/** A first word with a digit, a dot or an underscore is a name, and keeps its case. */
export const sentence = (text) => text.replace(/^[a-z](?=[a-z]*,? )/, (first) => first.toUpperCase());

export function formatCount(count, noun) {
  return `${formatNumber(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function formatBytes(bytes) {
  if (!Number.isFinite(bytes)) return UNKNOWN;
  const power = Math.min(4, Math.max(0, Math.floor(Math.log10(bytes) / 3)));
  return `${formatNumber(bytes / 1000 ** power, 3)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export function formatDuration(seconds) {
  if (!Number.isFinite(seconds)) return UNKNOWN;
  if (seconds < 10) return `${seconds.toFixed(seconds < 1 ? 2 : 1)} s`;
  const whole = Math.round(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`;
}

/** The clock time if it is today, and the date too if not. */
export function formatTime(stamp) {
  if (!stamp) return UNKNOWN;
  const time = new Date(stamp);
  const today = time.toDateString() === new Date().toDateString();
  return time.toLocaleString([], { timeStyle: "short", dateStyle: today ? undefined : "medium" });
}
