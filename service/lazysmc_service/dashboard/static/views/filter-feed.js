// Adding data to a live filter: pasted rows or a file, with a click for each doubt of the reader's.

import { freshKey, isOutage, pause, post } from "../api.js";
import { button, fill, formatCount, h, sentence } from "../dom.js";
import { onFileDrop } from "./file-drop.js";

const RETRY_MS = 1000;
const MANY_LINES = 10; // without times, so many that are the same as earlier ones are no coincidence
const MOST_PASTED = 100_000; // characters. More would stall the box, and go as a file does
const SETTLED_AT_START = ["by", "fill_gaps"];

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Numbers that are the first data go as a list, so that they give the filter no column name of ours. */
function typedBody(text, { isEmpty, isTimed }) {
  const lines = text.trim().split("\n");
  if (Array.isArray(parsed(text))) return { data: parsed(text) };
  if (isEmpty && lines.every((line) => typeof parsed(line) === "number")) return { data: lines.map(parsed) };
  return { data: text, ...((isTimed || lines.length > MANY_LINES) && { repeats: "check" }) };
}

async function fileBody(file) {
  const bytes = await file.arrayBuffer();
  if (!bytes.byteLength) throw new Error(`${file.name} is empty.`);
  try {
    const text = new TextDecoder("utf-8", { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return { data: text, repeats: "check" };
  } catch {
    // It is a workbook, or text in another encoding.
  }
  const reader = new FileReader();
  reader.readAsDataURL(new Blob([bytes]));
  await new Promise((resolve) => reader.addEventListener("loadend", resolve));
  return { data: reader.result.slice(reader.result.indexOf(",") + 1), encoding: "base64", repeats: "check" };
}

function withChoice(body, { missing, where, ...others }) {
  return {
    ...body,
    ...others,
    ...(missing && { missing: [...(body.missing ?? []), ...missing] }),
    ...(where && { where: { ...body.where, ...where } }),
  };
}

/** `pushed()` brings the page up to date. `update({steps, last, header, isTimed})` says what the filter has. */
export function feed(id, pushed, signal) {
  const text = h("textarea", { id: "new-rows", rows: 1, spellcheck: "false", wrap: "off", "aria-describedby": "rows-hint" });
  const hint = h("p", { class: "hint", id: "rows-hint" });
  const news = h("p", { class: "feed-news small", role: "status" });
  const refusal = h("div", { class: "error", role: "alert", tabindex: -1 });
  const picker = h("input", { type: "file", hidden: true, onchange: () => take(picker.files) });
  const add = h("button", { class: "primary" }, "Add");
  const choose = button("Choose a file", () => busy || picker.click());
  const controls = h("div", { class: "feed-row" }, text, add, choose, picker);
  const label = h("label", { for: text.id }, "New data");
  const node = h("form", { class: "card feed", onsubmit }, label, controls, hint, refusal, news);
  let known = { steps: 0, header: [] };
  let busy = false;

  function setBusy(value) {
    busy = value;
    text.readOnly = value;
    for (const each of [add, choose]) each.ariaDisabled = String(value); // a disabled one would lose the focus
  }

  /** The key makes it safe to send again what may or may not have arrived. */
  async function deliver(body) {
    for (const key = freshKey(); ; await pause(RETRY_MS, signal)) {
      try {
        return await post(`filters/${id}/observations`, body, signal, key);
      } catch (error) {
        if (!isOutage(error)) throw error;
        fill(news, "The server is away. This will be added when it is back, if you stay on this page.");
      }
    }
  }

  function refuse(error, body, name) {
    const { problem, choices = [] } = error.errors?.[0] ?? {};
    const usable = choices.filter(({ options }) => !SETTLED_AT_START.some((each) => options[each]));
    const offer = ({ label: words, options }) => button(words, () => send(() => withChoice(body, options), name));
    const why = sentence(problem ?? error.message).replace(/(?<![.?])$/, ".");
    const said = h("p", null, `Nothing was added${name ? ` from ${name}` : ""}. ${why}`);
    fill(refusal, said, usable.length > 0 && h("div", { class: "row" }, usable.map(offer)));
    refusal.classList.toggle("asks", usable.length > 0);
    if (usable.length) refusal.focus(); // not a button, which a second Enter would press
  }

  /** `name` is that of a file. What was typed stays in the box until the filter has it. */
  async function send(bodyOf, name) {
    if (busy) return;
    if (refusal.contains(document.activeElement)) text.focus();
    setBusy(true);
    fill(refusal);
    fill(news, name ? `Adding ${name}…` : "Adding…");
    const before = known.steps;
    let body;
    try {
      body = await bodyOf();
      const { steps, notes = [] } = await deliver(body);
      if (!name) text.value = "";
      text.rows = Math.min(6, text.value.split("\n").length);
      await pushed().catch(() => {}); // the data are in, whatever becomes of the page, which polls anyway
      const upTo = known.last && known.steps === steps ? `, up to ${known.last}` : "";
      const added = steps > before ? `Added ${formatCount(steps - before, "step")}${upTo}.` : "Added. The first step needs more data.";
      fill(news, h("strong", null, added), " ", notes.join(" "));
    } catch (error) {
      fill(news);
      if (!signal.aborted) refuse(error, body, name);
    } finally {
      setBusy(false);
    }
  }

  function onsubmit(event) {
    event.preventDefault();
    if (text.value.trim()) send(() => typedBody(text.value, { isEmpty: !known.steps, isTimed: known.isTimed }));
    else if (!busy) fill(refusal, "Paste a row first, or choose a file.");
  }

  function take(files) {
    const [file, other] = files;
    if (other || busy) fill(refusal, other ? "Drop one file at a time." : "Wait until the last data have been added.");
    else if (file) send(() => fileBody(file), file.name);
    picker.value = "";
  }

  text.addEventListener("input", () => {
    text.rows = Math.min(6, text.value.split("\n").length);
    fill(refusal); // its buttons would send what was there before
  });
  text.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    onsubmit(event);
  });
  text.addEventListener("paste", (event) => {
    const pasted = event.clipboardData.getData("text/plain");
    if (pasted.length <= MOST_PASTED) return;
    event.preventDefault();
    take([new File([pasted], "the pasted rows")]);
  });
  onFileDrop(node, take, signal);

  return {
    node,
    update(next) {
      known = next;
      const isNamed = next.header.some((name) => !/^(column \d+|time)$/.test(name));
      text.placeholder = isNamed ? next.header.join(", ") : next.steps ? "The next values" : "A table, or a number on each line";
      hint.textContent = next.steps
        ? "Paste the next row, with no header. Or drop your file here again: only its new rows are added."
        : "Drop a file anywhere on this page, or paste its cells.";
    },
  };
}
