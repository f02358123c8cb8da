// The form's choice of a model: those that suit the data, each with its reason, and a menu of all.

import { fill, h, sentence, warning } from "../dom.js";

const MOST_OFFERED = 3;

const marked = (text) => text.split("`").map((part, place) => (place % 2 ? h("code", null, part) : part));

export function titleOf({ name, parameters }) {
  if (parameters.title === name.toUpperCase()) return parameters.title;
  return name.replaceAll("_", " ").replace(/^./, (first) => first.toUpperCase());
}

export function modelChooser(models, onChoose) {
  const named = (wanted) => models.find(({ name }) => name === wanted);
  const onchange = ({ target }) => onChoose(named(target.value));
  const menu = h(
    "select",
    { id: "model", onchange },
    h("option", { value: "", disabled: true }, "Choose…"),
    models.map((model) => h("option", { value: model.name }, titleOf(model))),
  );
  const news = h("p", { class: "muted", role: "status" });
  const offers = h("div", { class: "offers", role: "radiogroup", "aria-label": "Models for these data", onchange });
  const refusal = warning("");
  let laid;

  function offer({ model: name, reason, isBest }) {
    const [first, ...rest] = named(name).description.split("\n\n");
    return h(
      "label",
      { class: "offer" },
      h("input", { type: "radio", name: "offer", value: name }),
      h(
        "span",
        null,
        h("span", { class: "row" }, h("strong", null, titleOf(named(name))), isBest && h("span", { class: "badge running" }, "Suggested")),
        h("span", null, marked(first)),
        !reason && rest.map((text) => h("span", { class: "muted small" }, marked(text))),
        reason && h("span", { class: "muted small" }, h("b", null, "Your data: "), reason),
      ),
    );
  }

  return {
    node: h("div", null, news, offers, refusal, h("p", { class: "row all-models" }, h("label", { for: "model" }, "All models"), menu)),
    focus: () => menu.focus(),
    /** `ranked` are the server's suggestions, `fit` its word on the `model` as it is set up, and `status` any news. */
    update({ model, ranked, fit, status }) {
      const usable = ranked.filter((each) => each.score !== null && !each.refusal && named(each.model));
      const shown = usable.slice(0, MOST_OFFERED).map(({ model: name, reason }, place) => ({ model: name, reason, isBest: !place }));
      if (model && !shown.some((each) => each.model === model.name)) {
        shown.push({ model: model.name, reason: ranked.find((each) => each.model === model.name)?.reason });
      }
      const hadFocus = offers.contains(document.activeElement);
      if (laid !== JSON.stringify(shown)) fill(offers, shown.map(offer));
      laid = JSON.stringify(shown);
      for (const radio of offers.querySelectorAll("input")) radio.checked = radio.value === model?.name;
      if (hadFocus) offers.querySelector(":checked")?.focus({ preventScroll: true });
      menu.value = model?.name ?? "";
      const best = usable[0] && `Suggested: ${titleOf(named(usable[0].model))}.`;
      if (news.textContent !== (status || best || "")) fill(news, status || best);
      news.classList.toggle("unseen", shown.length > 0 && Boolean(best || !status));
      fill(refusal, fit?.refusal && `This model cannot take the data as they are. ${sentence(fit.refusal)}`);
    },
  };
}
