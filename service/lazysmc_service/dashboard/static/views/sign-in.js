// Asks for the token.

import { token } from "../api.js";
import { h } from "../dom.js";
import { labelled } from "./new-fields.js";

export const isToken = (text) => /^[!-~]+$/.test(text);

export function signInForm(refusal, onSignedIn) {
  const input = h("input", { id: "token", type: "password", autocomplete: "off", required: true });
  const fault = h("p", { class: "fault", role: "alert" }, refusal);
  const onsubmit = (event) => {
    event.preventDefault();
    if (isToken(input.value.trim())) {
      token.set(input.value.trim());
      onSignedIn();
    } else {
      fault.textContent = "A token is one word of letters, digits and punctuation.";
    }
  };
  return h(
    "form",
    { class: "card narrow", onsubmit },
    h("h1", null, "Sign in"),
    h(
      "p",
      { class: "muted" },
      "Paste the token that you were given, or open the link that the server printed. Its own token is in the file ",
      h("code", null, ".lazysmc/token"),
      " unless ",
      h("code", null, "LAZYSMC_TOKEN"),
      " sets it.",
    ),
    labelled("Token", input, fault),
    h("button", { class: "primary" }, "Sign in"),
  );
}
