// The pictures of a job whose data or structures are tracks, trees or words.

import { fill, formatCount, h } from "../dom.js";
import { figure, gallery } from "../plots/figure.js";
import { plotPlanes } from "../plots/posterior.js";
import { MOST_NAMED_TIPS, branching, parseOf, parsePicture, tipsOf } from "../plots/trees.js";
import { section } from "./job-parts.js";
import { optional } from "./job-run.js";

const [MOST_PARSES, MOST_WORDS] = [8, 400];
const TIP_PIXELS = 14;

export function treeFigure(nodes, signal) {
  const tips = tipsOf(nodes).length;
  const tree = figure({ title: "The tree", note: `The data: ${formatCount(tips, "tip")}, and the ages at which they part.`, wide: true, tall: true }, signal);
  if (tips <= MOST_NAMED_TIPS) tree.node.querySelector(".plot").style.height = `${60 + TIP_PIXELS * Math.max(tips, 10)}px`;
  tree.draw(() => branching(nodes));
  return h("div", { class: "figures" }, tree.node);
}

/** Those of a structure's `parts` that are sentences in brackets. */
function parses(parts) {
  return Object.entries(parts).map(([name, value]) => {
    const texts = [value].flat();
    const trees = texts.slice(0, MOST_PARSES).map(parseOf);
    if (!trees.length || !trees.every(Boolean)) return null;
    const pictures = trees.map((tree, at) => h("div", { class: "scroll", tabindex: 0 }, parsePicture(tree, texts[at])));
    const rest = texts.length > trees.length ? ` These are the first ${trees.length} of ${texts.length}; the samples have them all.` : "";
    return section(name, `From one sample of the posterior.${rest}`, h("div", { class: "card parses" }, pictures));
  });
}

function words(values) {
  if (!values?.length || !values.every((value) => value === null || typeof value === "string")) return null;
  const text = values.slice(0, MOST_WORDS).map((value) => value ?? "?").join(" ");
  return h("div", { class: "card" }, h("h3", null, "The data"), h("p", { class: "data-words" }, text, values.length > MOST_WORDS && " …"));
}

/** Empty if the samples have nothing that has a picture. */
export async function picturesOf(run, observed, signal) {
  const node = h("div");
  const posterior = await optional(run.path("posterior"), signal);
  const planes = gallery(signal);
  const rest = posterior ? plotPlanes(planes, posterior, observed, run.job) : {};
  return fill(node, planes.node, words(observed?.others), parses(rest));
}
