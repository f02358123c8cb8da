// plotly.js is large, so only a page with plots asks for it.

import { pause } from "../api.js";
import { h } from "../dom.js";

const RETRY_MS = 2000;
let loading = null;

function fetchScript() {
  return new Promise((resolve) => {
    const src = new URL("../plotly.min.js", import.meta.url).href;
    const script = h("script", { src, onload: resolve, onerror: resolve });
    document.head.append(script);
  });
}

async function load() {
  for (let attempt = 0; attempt < 3; attempt++) {
    await fetchScript();
    if (globalThis.Plotly) return globalThis.Plotly;
    await pause(RETRY_MS);
  }
  loading = null;
  throw new Error("the plotting library did not load. Reload the page to try again.");
}

export function loadPlotly() {
  loading ??= load();
  return loading;
}
