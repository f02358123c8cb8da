// The form for a new job. With a job's id, it starts from that job's request.

import { get, post } from "../api.js";
import { errorBox, fill, h, spread, warning } from "../dom.js";
import { noteModels, usualMethod } from "../methods.js";
import { dataPanel } from "./new-data.js";
import { allReadable, grid, readFields, reveal, schemaFields } from "./new-fields.js";
import { priorFields, priorPanel } from "./new-priors.js";
import { requestPanel } from "./new-request.js";

const DRAFT = "lazysmc-draft";
const FIRST_MODEL = "local_level";
const NOT_SETTINGS = ["model", "task", "steps", "times", "params", "priors", "data", "dataset", "columns"];
const MAIN_SETTINGS = ["particles", "method", "replicates", "copy", "seed", "sweeps", "name"];
const KEPT_ACROSS_MODELS = ["particles", "replicates", "copy", "seed"];

const only = (object, keep) => Object.fromEntries(Object.entries(object).filter(([name]) => keep(name)));

function step(number, title, ...children) {
  return h("section", { class: "card" }, h("h2", null, h("span", { class: "step" }, String(number)), title), children);
}

function describe(model) {
  const paragraph = (text) => text.split("`").map((part, index) => (index % 2 ? h("code", null, part) : part));
  return model.description.split("\n\n").map((text, index) => h("p", { class: index > 0 && "muted" }, paragraph(text)));
}

/** The settings come from the API's own description, so that a new one appears here by itself. */
async function settingsSchema(signal) {
  const { components } = await get("../openapi.json", signal);
  const properties = only(components.schemas.JobSpec.properties, (name) => !NOT_SETTINGS.includes(name));
  for (const [name, property] of Object.entries(properties)) {
    property.title = name.replaceAll("_", " ").replace(/^ess\b|^./, (start) => start.toUpperCase());
    // The server takes a column's name or a date as it is typed, also where it takes a list of them.
    property.bare = property.anyOf?.some(({ type, items }) => [type, items?.type].includes("string"));
  }
  return { properties };
}

export async function show(root, [jobId], signal) {
  const [{ models, errors }, schema, start] = await Promise.all([
    get("models", signal),
    settingsSchema(signal),
    jobId
      ? get(`jobs/${encodeURIComponent(jobId)}/request`, signal)
      : JSON.parse(sessionStorage.getItem(DRAFT) ?? "{}"),
  ]);
  noteModels(models);
  const named = (wanted) => models.find(({ name }) => name === wanted);
  let model = named(start.model) ?? named(FIRST_MODEL) ?? models[0];
  let parameters = [];
  let priors = [];
  const ownPriors = h("input", { type: "checkbox", id: "own-priors" });
  let settings = [];
  const description = h("div", { class: "description" });
  const [parameterBox, settingBox] = [h("div"), h("div")];
  const fault = errorBox();
  const code = requestPanel();
  const submitButton = h("button", { class: "primary start" }, "Start the job");

  function modelAndParams() {
    const params = readFields(parameters);
    return { model: model.name, ...(Object.keys(params).length && { params }) };
  }

  function request() {
    const given = readFields(priors);
    const inferred = ownPriors.checked ? { priors: "auto" } : Object.keys(given).length && { priors: given };
    return { ...modelAndParams(), ...inferred, ...data.read(), ...readFields(settings) };
  }

  function changed() {
    code.update(request());
    const usual = usualMethod(request())?.name ?? model.default_method;
    const option = settingBox.querySelector("#setting-method option");
    if (option) option.textContent = `${usual} (usual)`;
    // Data sent inline may be larger than the browser's storage.
    sessionStorage.setItem(DRAFT, JSON.stringify({ ...request(), data: undefined }));
  }

  /** Puts the server's complaints beside their fields. False if one of them belongs to no field. */
  function explain(error) {
    const placed = (error.errors ?? []).map(({ type, field: path, message }) => {
      const name = path?.replace(/^params\./, "").split(/[.[]/)[0];
      const fields = type ? [...parameters, ...settings] : [...settings, ...parameters];
      const field =
        name === "priors"
          ? priors.find((candidate) => message.includes(`prior of ${candidate.name}:`))
          : fields.find((candidate) => candidate.name === name);
      field?.blame(message);
      if (field) reveal(field);
      return field;
    });
    return placed.length > 0 && placed.every(Boolean);
  }

  const simulation = () => allReadable(parameters) && { ...modelAndParams(), task: "simulation" };
  const data = await dataPanel(start, { model: () => model, changed, simulation, explain }, signal);

  function draw(params, values) {
    parameters = schemaFields(model.parameters, "param", params);
    ownPriors.checked = values.priors === "auto";
    priors = priorFields(model.parameters, ownPriors.checked ? {} : values.priors);
    settings = schemaFields(schema, "setting", values);
    const main = MAIN_SETTINGS.map((name) => settings.find((field) => field.name === name));
    const more = settings.filter((field) => !main.includes(field));
    fill(description, describe(model));
    fill(parameterBox, parameters.length ? grid(parameters) : h("p", { class: "muted" }, "This model has none."));
    if (priors.length || ownPriors.checked) parameterBox.append(priorPanel(priors, ownPriors));
    fill(settingBox, grid(main), h("details", null, h("summary", null, "More settings"), grid(more)));
    data.draw();
    changed();
  }

  function chooseModel({ target }) {
    model = named(target.value);
    fill(fault);
    data.blame("");
    draw(
      {},
      only(readFields(settings), (name) => KEPT_ACROSS_MODELS.includes(name)),
    );
  }

  async function submit(event) {
    event.preventDefault();
    fill(fault);
    data.blame("");
    if (!allReadable([...parameters, ...settings])) return;
    if (!request().dataset && !request().data) {
      data.blame(
        data.isBusy() ? "The data are not ready yet." : "The job needs data: choose a file, or use simulated data.",
      );
      return;
    }
    submitButton.disabled = true;
    try {
      location.hash = `#/jobs/${(await post("jobs", request(), signal)).id}`;
    } catch (error) {
      // The reader's advice on --column is for other clients: here there are boxes to tick.
      if (error.errors?.[0]?.type === "DataError")
        data.blame(error.message.replace(/choose with --column.*/, "tick the columns to observe."));
      else if (!explain(error)) fill(fault, error.message);
    }
    submitButton.disabled = false;
  }

  const options = models.map(({ name }) => h("option", { value: name }, name));
  const chooser = h("select", { "aria-label": "Model", value: model.name, onchange: chooseModel }, options);
  const broken = errors.map(({ source, message }) => warning(`${source} could not be loaded: ${message}`));
  const steps = [
    step(1, "Choose a model", broken, chooser, description),
    step(2, "Give it data", data.elements),
    step(3, "Check its parameters", parameterBox),
    step(4, "Set up the run", settingBox),
  ];
  const promise = h("p", { class: "hint" }, "The defaults are a good start. You can watch the job, and cancel it.");
  const aside = h("aside", null, h("div", { class: "card" }, fault, submitButton, promise), code.element);
  const isSame = model.name === start.model;
  fill(
    root,
    spread(h("h1", null, jobId ? "Run again" : "New job")),
    jobId &&
      h(
        "p",
        { class: "muted" },
        "This is the earlier job's request. Change what you like; clear the seed for fresh random numbers.",
      ),
    start.model && !isSame ? warning(`The server no longer has the model ${start.model}.`) : null,
    h(
      "form",
      { class: "composer", novalidate: true, onsubmit: submit, oninput: changed },
      h("div", null, steps),
      aside,
    ),
  );
  draw((isSame && start.params) || {}, start);
}
