// The form for a new job: data, a model that suits them, and one button. With a job's id, it starts from its request.

import { get, pause, post } from "../api.js";
import { errorBox, fill, h, warning } from "../dom.js";
import { methods, noteModels, usualMethod } from "../methods.js";
import { DATA_FIELDS, dataStep } from "./data-step.js";
import { optional } from "./job-run.js";
import { allReadable, reveal } from "./new-fields.js";
import { modelChooser, titleOf } from "./new-model.js";
import { isSame, parameterPanel } from "./new-parameters.js";
import { requestPanel } from "./new-request.js";
import { settingsPanel, settingsSchema, takenBy } from "./new-settings.js";
import { TOO_LONG, waitNotice } from "./new-wait.js";

const DRAFT = "lazysmc-new-job";
const INPUTS = ["start_time", "covariates", "covariate_dataset"];
const TYPING_MS = 400;

const present = (object) => Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined));
const hasData = ({ dataset, data }) => Boolean(dataset ?? data);

function step(number, title, ...children) {
  return h("section", { class: "card" }, h("h2", null, h("span", { class: "step" }, String(number)), title), children);
}

function nameFor(file, columns) {
  const name = [file?.name, columns?.join(", ")].filter(Boolean).join(": ");
  return [...name.replace(/[\p{Cc}\p{Cs}\p{Zl}\p{Zp}]/gu, " ")].slice(0, 200).join("").trim() || undefined;
}

/** `start` is the request to begin from, if any, and `isChosen` whether its model was somebody's choice. */
async function beginning(jobId, signal) {
  if (!jobId) return JSON.parse(sessionStorage.getItem(DRAFT) ?? "{}");
  const start = await get(`jobs/${encodeURIComponent(jobId)}/request`, signal);
  if (start.task !== "simulation") return { start, isChosen: true, isNamed: true };
  return { start: { model: start.model, params: start.params }, isChosen: true, setsParticles: true, isUndecided: true };
}

export async function show(root, [jobId], signal) {
  const [{ models, errors }, schema, begun] = await Promise.all([get("models", signal), settingsSchema(signal), beginning(jobId, signal)]);
  noteModels(models);
  const { start } = begun;
  const named = (wanted) => models.find(({ name }) => name === wanted) ?? null;
  let [model, parameters] = [null, null];
  let isChosen = Boolean(begun.isChosen && named(start.model));
  let isAsBegun = Boolean(start && hasData(start)); // the data are the request's own, so nothing of it may change
  let setsParticles = begun.setsParticles ?? !start; // until the user does
  let [file, isSent] = [null, false];
  let [ranked, rankedFor, fit, status] = [[], null, null, ""];
  let [latest, consulting] = [0, null];

  const tookSweeps = start?.model && (methods.find(({ name }) => name === start.method) ?? usualMethod(start))?.options.includes("sweeps");
  const settings = settingsPanel(schema, { ...start, ...(!tookSweeps && { sweeps: "auto" }) });
  const chooser = modelChooser(models, choose);
  const [parameterBox, fault, code] = [h("div"), errorBox(), requestPanel()];
  const submitButton = h("button", { class: "primary" }, "Fit and forecast");
  const wait = waitNotice({
    limitTo: (seconds) => [settings.named("time_limit").write(seconds), draw(), submitButton.focus()],
    skip: () => [settings.named("method").write(), parameters.fixAll(), submitButton.focus()],
  });
  const data = await dataStep({ start: start ?? {}, onChange: () => consult(0), simulation, explain }, signal);

  /** The option that says what to estimate. Unless a method is named, that option then chooses it. */
  function takes() {
    const method = settings.chosenMethod();
    if (method) return takenBy(method);
    const own = takenBy(usualMethod({ model: model.name }));
    return start?.estimate && model.name === start.model ? "estimate" : (own ?? "priors");
  }

  function modelPart() {
    if (!model) return {};
    const [params, estimated] = [parameters.params(), parameters.estimated()];
    return present({
      model: model.name,
      params: Object.keys(params).length ? params : undefined,
      priors: takes() === "priors" ? parameters.priors() : undefined,
      estimate: takes() === "estimate" && estimated.length ? estimated : undefined,
    });
  }

  const ownName = () => (isAsBegun && begun.isNamed ? undefined : nameFor(file, data.request().columns ?? fit?.columns));
  const request = () => present({ ...modelPart(), ...data.request(), name: ownName(), ...settings.read() });

  function draw() {
    const own = model && usualMethod({ model: model.name });
    const size = { steps: fit?.steps, isCostly: Boolean(model) && model.reads !== "table" };
    const isHeavy = size.isCostly || size.steps > TOO_LONG;
    // A model whose own method is a chain without priors has its own way to infer.
    const isWanted = model && Boolean(takenBy(settings.chosenMethod() ?? own));
    parameters?.update({ own: fit?.priors, takes: takes(), estimatesUnasked: isWanted || (own?.one_pass && !isHeavy) });
    const { priors, estimate } = modelPart();
    if (setsParticles) settings.named("particles").write(isHeavy && !(priors ?? estimate) ? undefined : "auto");
    settings.update(model, (model && usualMethod(modelPart())) ?? methods[0]);
    settings.named("name").input.placeholder = ownName() ?? "";
    chooser.update({ model, ranked, fit, status });
    const asked = request();
    const couldEstimate = Object.keys(fit?.priors ?? {}).length > 0;
    wait.update(asked, { ...size, couldEstimate, title: model && titleOf(model) });
    code.update(asked);
    form.classList.toggle("ready", Boolean(model) && hasData(asked));
    // Data sent inline may be larger than the browser's storage.
    const kept = { ...asked, data: undefined, name: settings.read().name };
    if (!jobId && !isSent) sessionStorage.setItem(DRAFT, JSON.stringify({ start: kept, isChosen, setsParticles, isUndecided: parameters?.isUndecided() }));
  }

  function adopt(chosen, values, isUndecided) {
    const wasOpen = parameters?.node.open;
    [model, fit] = [chosen, null];
    parameters = model && parameterPanel(model, values, isUndecided, draw, signal);
    if (parameters) parameters.node.open = wasOpen;
    fill(parameterBox, parameters?.node);
    fill(fault);
  }

  /** The data step follows a model that was chosen, or one that takes other than one column of a table. */
  function tellData() {
    const { covariates } = settings.read();
    const names = [covariates ?? []].flat().filter((name) => typeof name === "string");
    data.setModel(model && (isChosen || model.columns || model.reads !== "table") ? model : null, names);
  }

  const entryOf = (wanted) => ranked.find((each) => each.model === wanted?.name);

  function choose(chosen) {
    isChosen = true;
    adopt(chosen, {}, true);
    parameters.suggest(entryOf(model)?.params ?? {});
    fit = entryOf(model) ?? null;
    tellData();
    consult(0);
  }

  async function rank(asked, isLatest) {
    const id = asked.dataset;
    const described = id === file?.id ? file : id ? await optional(`datasets/${encodeURIComponent(id)}`, signal) : null;
    if (!isLatest()) return;
    const isOtherFile = rankedFor !== null && described?.sha256 !== file?.sha256;
    const before = rankedFor && JSON.parse(rankedFor);
    if (before && DATA_FIELDS.some((name) => !isSame(before[name], asked[name]))) leaveBeginning(before);
    file = described;
    if (isOtherFile && !isChosen) data.setModel(null);
    if (!isLatest()) return;
    const { suggestions } = await post("suggestions", asked, signal);
    if (!isLatest()) return;
    [ranked, rankedFor] = [suggestions, JSON.stringify(asked)];
    const best = ranked[0].score === null ? null : named(ranked[0].model);
    const isNew = !isChosen && best !== model;
    if (isNew) adopt(best, {}, true);
    parameters?.suggest(entryOf(model)?.params ?? {}, { onlyNote: isAsBegun && !isNew });
    tellData();
  }

  /** A name that told of the earlier data would now mislead. */
  function leaveBeginning({ columns }) {
    if (isAsBegun && settings.read().name === nameFor(file, columns)) settings.named("name").write();
    isAsBegun = false;
  }

  /** Asks which models suit the data, and then what the chosen one makes of them with the parameters as they are set. */
  async function ask(isLatest) {
    if (data.isBusy()) return status;
    const given = settings.read();
    const asked = present({ ...data.request(), ...Object.fromEntries(INPUTS.map((name) => [name, given[name]])) });
    if (!hasData(asked)) {
      fit = null;
      return model ? "" : "Once there are data, a model that suits them is suggested here.";
    }
    if (JSON.stringify(asked) !== rankedFor) await rank(asked, isLatest);
    if (!isLatest()) return status;
    if (!model) return data.isSettled() ? "None of the models says that it suits these data. Observe one column of numbers, or choose a model." : "A model is suggested once the data above are settled.";
    const [entry, params] = [entryOf(model), parameters.params()];
    const isAsRanked = entry && !entry.refusal && isSame(Object.entries(params).sort(), Object.entries(entry.params).sort());
    const found = isAsRanked ? entry : (await post("suggestions", { ...asked, model: model.name, params }, signal)).suggestions[0];
    // The data step says what is wrong with data that are not settled.
    if (isLatest()) fit = found.refusal && !data.isSettled() ? null : found;
    return "";
  }

  function consult(delay) {
    const turn = ++latest;
    const isLatest = () => turn === latest;
    if (!model && hasData(data.request())) status = "Looking at the data…";
    draw();
    consulting = (async () => {
      await pause(delay, signal);
      if (!isLatest()) return;
      const news = await ask(isLatest).catch((error) => {
        if (error.status === undefined) throw error;
        if (isLatest()) [ranked, fit] = [[], null];
        return data.isSettled() ? `No model could be suggested: ${error.message}` : "A model is suggested once the data above are settled.";
      });
      if (!isLatest()) return;
      status = news;
      draw();
    })();
  }

  function edited({ target }) {
    if (data.element.contains(target) || chooser.node.contains(target)) return;
    if (target === settings.named("particles").input) setsParticles = false;
    const bearsOnPriors = target.id.startsWith("param-") || INPUTS.some((name) => settings.named(name).input === target);
    if (bearsOnPriors) consult(TYPING_MS);
    else draw();
  }

  /** Puts the server's complaints beside their fields. False if one of them belongs to no field. */
  function explain(error) {
    if (!model) return false;
    const placed = (error.errors ?? []).map(({ type, field: path, message }) => {
      const name = path?.replace(/^params\./, "").split(/[.[]/)[0];
      const fields = type ? [...parameters.fields, ...settings.fields()] : [...settings.fields(), ...parameters.fields];
      const field = name === "priors" ? parameters.editorFor(message) : fields.find((candidate) => candidate.name === name);
      field?.blame(message);
      draw();
      if (field) reveal(field);
      return field;
    });
    return placed.length > 0 && placed.every(Boolean);
  }

  function simulation() {
    if (!model) return { model: models[0].name };
    return allReadable(parameters.fields) ? { model: model.name, params: parameters.params() } : null;
  }

  const isReadable = () => !model || allReadable([...parameters.fields, ...parameters.editors(), ...settings.fields()]);

  /** It waits for data that are being read, and for their model. */
  async function send() {
    if (!isReadable()) return;
    for (let turn; turn !== latest || data.isBusy(); await consulting) {
      turn = latest;
      if (data.isBusy()) await pause(100, signal);
    }
    if (!data.isSettled()) return data.blame();
    if (!model) return [fill(fault, "Choose a model first."), chooser.focus()];
    if (!isReadable()) return;
    try {
      const { id } = await post("jobs", request(), signal);
      isSent = true;
      if (!jobId) sessionStorage.removeItem(DRAFT);
      location.hash = `#/jobs/${id}`;
    } catch (error) {
      if (error.errors?.[0]?.type === "DataError") data.blame(error);
      else if (!explain(error)) fill(fault, error.message);
    }
  }

  async function submit(event) {
    event.preventDefault();
    if (submitButton.ariaDisabled === "true") return;
    fill(fault);
    submitButton.ariaDisabled = "true"; // `disabled` would drop the focus
    await send().finally(() => submitButton.setAttribute("aria-disabled", isSent));
  }

  const broken = errors.map(({ source, message }) => warning(`${source} could not be loaded: ${message}`));
  const form = h(
    "form",
    { class: "new-job", novalidate: true, onsubmit: submit, oninput: edited },
    h("h1", null, jobId ? "Run again" : "New job"),
    jobId && h("p", { class: "muted" }, "This is the earlier job's request. Change what you like; clear the seed for fresh random numbers."),
    start?.model && !named(start.model) ? warning(`The server no longer has the model ${start.model}.`) : null,
    step(1, "Your data", data.element),
    step(2, "Model", broken, chooser.node),
    h("section", { class: "card folds", "aria-label": "Options" }, parameterBox, settings.node, code.element),
    h("div", { class: "launch" }, wait.notice, fault, h("div", { class: "row" }, submitButton, wait.promise)),
  );
  fill(root, form);
  if (named(start?.model)) adopt(named(start.model), start, begun.isUndecided);
  tellData();
  consult(0);
}
