// The form's request, as curl and as Python.

import { address } from "../api.js";
import { button, fill, h, spread } from "../dom.js";

const shellWord = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function python(value) {
  if (value === null) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (Array.isArray(value)) return `[${value.map(python).join(", ")}]`;
  if (typeof value !== "object") return JSON.stringify(value);
  const pairs = Object.entries(value).map(([key, item]) => `${python(key)}: ${python(item)}`);
  return `{${pairs.join(", ")}}`;
}

function asCurl(request) {
  const lines = Object.entries(request).map(([name, value]) => `    "${name}": ${JSON.stringify(value)}`);
  return [
    `curl ${shellWord(address("jobs"))}`,
    '-H "Authorization: Bearer $LAZYSMC_TOKEN"',
    "-H 'Content-Type: application/json'",
    `-d ${shellWord(`{\n${lines.join(",\n")}\n  }`)}`,
  ].join(" \\\n  ");
}

function asPython({ model, ...rest }) {
  // The client would take one line of text for the path of a file.
  if (typeof rest.data === "string" && !rest.data.includes("\n")) rest.data += "\n";
  return [
    "from lazysmc_service.client import Client",
    "",
    `client = Client(${python(address("").replace(/\/v1\/$/, ""))})`,
    "job = client.submit(",
    `    ${python(model)},`,
    ...Object.entries(rest).map(([name, value]) => `    ${name}=${python(value)},`),
    ")",
    "print(job.result())",
  ].join("\n");
}

export function requestPanel() {
  const writers = { curl: asCurl, Python: asPython };
  const code = h("pre", { id: "request", tabindex: "0" });
  let language = "curl";
  let request;
  const choose = (name) => () => {
    language = name;
    update(request);
  };
  const tabs = Object.keys(writers).map((name) => button(name, choose(name), { class: "quiet" }));
  const copy = h("button", { type: "button", class: "quiet" }, "Copy");
  copy.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(code.textContent);
      fill(copy, "Copied");
    } catch {
      getSelection().selectAllChildren(code); // there is no clipboard over plain HTTP
    }
  });
  function update(latest) {
    request = latest;
    if (!element.open) return; // its data may be long
    fill(code, request.model ? writers[language](request) : "The request needs a model.");
    fill(copy, "Copy");
    for (const tab of tabs) tab.ariaPressed = String(tab.textContent === language);
  }
  const element = h(
    "details",
    { class: "fold", ontoggle: () => update(request) },
    h("summary", null, "The same request in code"),
    spread(h("div", { class: "row" }, tabs), copy),
    code,
    h("p", { class: "hint" }, "Set ", h("code", null, "LAZYSMC_TOKEN"), " to the server's token first."),
  );
  return { element, update };
}
