// Signs the user in, and shows the view that the address names.

import { connection, token } from "./api.js";
import { fill, h } from "./dom.js";
import { loadMethods } from "./methods.js";
import { isToken, signInForm } from "./views/sign-in.js";

// A view's module exports show(root, args, signal). `args` are the pattern's groups; `signal` aborts on leaving.
const ROUTES = [
  { pattern: /^\/?$/, view: "home", title: "" },
  { pattern: /^\/new(?:\/([^/]+))?$/, view: "new", title: "New job" },
  { pattern: /^\/jobs\/?(?:\?(.*))?$/, view: "jobs", title: "Jobs" },
  { pattern: /^\/jobs\/([\w-]+)(?:\/([\w-]+)(?:\/(\d+))?)?$/, view: "job", title: "Job" },
  { pattern: /^\/filters(?:\/older\/(p\d+))?\/?$/, view: "filters", title: "Live filters" },
  { pattern: /^\/filters\/([\w-]+)$/, view: "filter", title: "Live filter" },
  { pattern: /^\/compare\/([\w,-]+)$/, view: "compare", title: "Compare" },
];

const main = document.getElementById("main");
const navigation = document.getElementById("navigation");
let visit = new AbortController();

/** The printed link ends in #token=…, a part of the address that browsers never send. */
function takeToken() {
  if (!location.hash.startsWith("#token=")) return;
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (isToken(given)) token.set(given);
  history.replaceState(null, "", `${location.pathname}#/`);
}

function deadEnd(heading, message) {
  const back = h("a", { class: "button", href: "#/jobs" }, "See all jobs");
  return h("div", { class: "card empty", role: "alert" }, h("h1", null, heading), h("p", null, message), back);
}

async function route(refusal) {
  takeToken();
  visit.abort();
  visit = new AbortController();
  const { signal } = visit;
  const root = h("div"); // a new one, so that a view that is slow to stop cannot draw over the next
  fill(main, root);
  navigation.hidden = !token.get();
  if (!token.get()) {
    document.title = "Sign in · lazysmc";
    fill(root, signInForm(refusal, route)).querySelector("input").focus();
    return;
  }
  const path = location.hash.slice(1);
  for (const link of navigation.querySelectorAll("a")) {
    link.ariaCurrent = link.hash && location.hash.startsWith(link.hash) ? "page" : null;
  }
  const found = ROUTES.find(({ pattern }) => pattern.test(path));
  document.title = found?.title ? `${found.title} · lazysmc` : "lazysmc";
  if (!found) {
    fill(root, deadEnd("No such page", "The address may have been cut short."));
    return;
  }
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
  try {
    const [view] = await Promise.all([import(`./views/${found.view}.js`), loadMethods(signal)]);
    signal.throwIfAborted();
    await view.show(root, found.pattern.exec(path).slice(1).filter(Boolean), signal);
  } catch (error) {
    if (signal.aborted) return;
    fill(root, deadEnd(error.status === 404 ? "Not found" : "This page could not be shown", error.message));
    if (error.status === undefined) console.error(error);
  }
}

function signOut(refusal) {
  token.forget();
  route(refusal);
}

const offline = document.getElementById("offline");
connection.addEventListener("offline", () => offline.toggleAttribute("hidden", false));
connection.addEventListener("online", () => offline.toggleAttribute("hidden", true));
connection.addEventListener("refused", () => signOut("The server did not accept that token."));
document.getElementById("sign-out").addEventListener("click", () => signOut());
addEventListener("hashchange", () => route());
addEventListener("unhandledrejection", (event) => {
  if (event.reason?.name === "AbortError") event.preventDefault(); // a request of a view that was left
});
route();
