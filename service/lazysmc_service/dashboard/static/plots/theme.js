// Colours and the common layout. The hues are Okabe and Ito's, which colour-blind readers can tell apart.

const LIGHT = ["#0072b2", "#d55e00", "#009e73", "#b8578f", "#b37a00", "#3d9bd1"];
const DARK = ["#56b4e9", "#f0873c", "#2fc79b", "#e09ac1", "#f0e442", "#8f9dff"];
const DASHES = ["solid", "dash", "dot", "dashdot", "longdash"];

export const darkScheme = matchMedia("(prefers-color-scheme: dark)");

export function colour(index, opacity = 1) {
  const hues = darkScheme.matches ? DARK : LIGHT;
  return fade(hues[index % hues.length], opacity);
}

/** A series differs from the next in its dashes too, so that colour is never the only cue. */
export function stroke(index, width = 2) {
  return { color: colour(index), dash: DASHES[index % DASHES.length], width };
}

export function ink(opacity = 1) {
  return fade(darkScheme.matches ? "#e6e9ef" : "#1c2430", opacity);
}

function fade(hex, opacity) {
  const channels = [1, 3, 5].map((start) => Number.parseInt(hex.slice(start, start + 2), 16));
  return `rgba(${channels.join(",")},${opacity})`;
}

/** Plotly reads tags and entities in every name and label, so all text from users passes through here. */
export function plain(text) {
  return String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

export function themed({ xaxis, yaxis, ...rest } = {}) {
  const axis = ({ title, ...more } = {}) => ({
    automargin: true,
    gridcolor: ink(0.09),
    linecolor: ink(0.3),
    zeroline: false,
    exponentformat: "e",
    minexponent: 6,
    title: { text: plain(title ?? ""), standoff: 8 },
    ...more,
  });
  return {
    margin: { l: 44, r: 12, t: 8, b: 28 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: "system-ui, sans-serif", size: 12, color: ink(0.85) },
    hoverlabel: { bgcolor: darkScheme.matches ? "#222a36" : "#ffffff", font: { color: ink() }, namelength: 40 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    modebar: { bgcolor: "rgba(0,0,0,0)", color: ink(0.4), activecolor: ink() },
    // Dragging a finger should scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    uirevision: "kept",
    xaxis: axis({ showline: true, ...xaxis }),
    yaxis: axis({ hoverformat: ".5~g", ...yaxis }),
    ...rest,
  };
}
