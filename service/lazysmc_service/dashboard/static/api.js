// The public API. Paths are relative to /v1: get("jobs") and get("/v1/jobs") are the same.

import { inPlainWords } from "./wording.js";

const KEY = "lazysmc-token";
const RETRY_MS = 700;
const GATEWAY_STATUSES = [502, 504];

/** Emits "online", "offline" and "refused". */
export const connection = new EventTarget();

class ApiError extends Error {
  constructor(status, message, errors = []) {
    super(message);
    this.status = status; // 0 if the server did not answer
    this.errors = errors;
  }
}

export const token = {
  get: () => localStorage.getItem(KEY),
  set: (value) => localStorage.setItem(KEY, value),
  forget: () => localStorage.removeItem(KEY),
};

export function address(path) {
  return new URL(`v1/${path.replace(/^\/?(v1\/)?/, "")}`, document.baseURI).href;
}

export function pause(milliseconds, signal) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const stop = () => reject(signal.reason);
    signal?.addEventListener("abort", stop, { once: true });
    setTimeout(() => {
      signal?.removeEventListener("abort", stop);
      resolve();
    }, milliseconds);
  });
}

const parse = (text) => (/--|=|fill_gaps/.test(text) ? inPlainWords(JSON.parse(text)) : JSON.parse(text));

function unreachable() {
  connection.dispatchEvent(new Event("offline"));
  return new ApiError(0, "The server is not answering.");
}

async function send(path, { headers, signal, ...options }) {
  const all = { Accept: "application/json", Authorization: `Bearer ${token.get()}`, ...headers };
  const reply = await fetch(address(path), { ...options, signal, headers: all, cache: "no-store" }).catch(() => null);
  signal?.throwIfAborted();
  if (!reply || GATEWAY_STATUSES.includes(reply.status)) throw unreachable();
  connection.dispatchEvent(new Event("online"));
  if (reply.ok) return reply;
  const problem = await reply.text().then(parse).catch(() => ({}));
  if (reply.status === 401) connection.dispatchEvent(new Event("refused"));
  throw new ApiError(reply.status, problem.detail ?? `The server answered ${reply.status}.`, problem.errors);
}

/** A TypeError is a connection that broke within the body. */
export function isOutage(error) {
  return error.status === 0 || error instanceof TypeError;
}

/** A proxy may end a reply properly though it was cut. No part of a JSON object parses. */
async function readJson(reply) {
  const text = await reply.text();
  try {
    return parse(text);
  } catch (error) {
    throw /^(\{|$)/.test(text) ? unreachable() : error;
  }
}

/** Waits for a server that is away, so that a view lives through a restart. */
export async function get(path, signal) {
  for (;;) {
    try {
      return await readJson(await send(path, { signal }));
    } catch (error) {
      if (!isOutage(error)) throw error;
      await pause(RETRY_MS, signal);
    }
  }
}

export const freshKey = () => crypto.getRandomValues(new BigUint64Array(2)).join("");

/** `body` is a file, or else a value to send as JSON. A repeat with the same `key` has no further effect. */
export async function post(path, body, signal, key) {
  const isFile = body instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  if (key) headers["Idempotency-Key"] = key;
  return readJson(await send(path, { method: "POST", headers, body: isFile ? body : JSON.stringify(body), signal }));
}

export async function patch(path, body) {
  const headers = { "Content-Type": "application/json" };
  return readJson(await send(path, { method: "PATCH", headers, body: JSON.stringify(body) }));
}

export async function del(path, signal) {
  await send(path, { method: "DELETE", signal });
}

/** The content, or null unless the seal that the server puts before and after it shows that all of it came. */
async function whole(path) {
  const seal = `${freshKey()}\n`;
  const reply = await send(`${path}${path.includes("?") ? "&" : "?"}seal=${seal.trim()}`, { headers: { Accept: "*/*" } });
  const body = await reply.blob().catch(() => new Blob());
  const isWhole = body.size >= 2 * seal.length && (await body.slice(-seal.length).text()) === seal;
  return isWhole ? body.slice(seal.length, -seal.length, body.type) : null;
}

export function save(content, filename) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(content);
  link.download = filename;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

/** A plain link could not carry the token. */
export async function download(path, filename) {
  const content = await whole(path);
  if (!content) throw new ApiError(0, "The download was cut short, so nothing was saved. Try again.");
  save(content, filename);
}
