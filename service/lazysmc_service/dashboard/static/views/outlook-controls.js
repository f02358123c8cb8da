// What a forecast asks of the reader: how far to look, and for some models the covariates of those steps.

import { button, fill, formatCount, h } from "../dom.js";

const MOST_STEPS = 1000; // the API gives more, but reading them would hold up the page

/** `offer(rhythm, total)` sets the choices. `value` is the horizon, and `changed()` is called when the reader moves it. */
export function horizonControl(changed) {
  const choices = h("span", { class: "horizon-choices" });
  const typed = h("input", { type: "number", min: 1, max: MOST_STEPS, step: 1, required: true, inputmode: "numeric" });
  const unit = h("span");
  const node = h("div", { class: "row horizon", role: "group", "aria-label": "How far to forecast" }, choices, h("label", null, typed, unit));
  let offered = null;
  const control = {
    node,
    value: null,
    set(count) {
      control.value = count;
      if (typed.valueAsNumber !== count) typed.value = count;
      unit.textContent = `${offered.unit}${count === 1 ? "" : "s"} ahead`;
      for (const each of choices.children) each.ariaPressed = Number(each.value) === count;
    },
    offer(rhythm, total) {
      if (offered?.unit === rhythm.unit) return;
      offered = rhythm;
      const choice = (count) => button(String(count), () => choose(count), { value: count, "aria-label": formatCount(count, rhythm.unit) });
      fill(choices, rhythm.choices.map(choice));
      control.set(control.value ?? rhythm.choices[total > rhythm.choices[1] ? 1 : 0]);
    },
  };
  function choose(count) {
    control.set(count);
    changed();
  }
  typed.addEventListener("change", () => typed.reportValidity() && choose(typed.valueAsNumber));
  // A number that was refused must not stand beside the forecast of another.
  typed.addEventListener("blur", () => control.set(control.value));
  return control;
}

/** `given(text)` is called with a table of future covariates. */
export function covariatesForm(given) {
  const text = h("textarea", { rows: 4, spellcheck: "false", required: true });
  async function onchange({ target }) {
    if (!target.files.length) return;
    text.value = await target.files[0].text();
    target.value = "";
    given(text.value);
  }
  function onsubmit(event) {
    event.preventDefault();
    given(text.value);
  }
  const file = h("input", { type: "file", accept: ".csv,.tsv,.txt", hidden: true, onchange });
  const node = h(
    "form",
    { class: "field future", hidden: true, onsubmit },
    h("label", null, "Future values: a header, and then a row for each step ahead, with or without its date", text),
    h("div", { class: "row" }, h("button", { class: "primary" }, "Forecast with these"), button("Choose a CSV file", () => file.click()), file),
  );
  return {
    node,
    ask(names) {
      node.hidden = false;
      if (names.length) text.placeholder = `${names.join(",")}\n…`;
    },
  };
}
