// The plots' colours. The hues are Okabe and Ito's, which colour-blind readers can tell apart.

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
