// From a finished job to a live filter that has its fitted parameters and its data.

import { freshKey, post } from "../api.js";
import { action } from "./job-parts.js";

/** `series` names one, if the job has several. A refusal is written into `alert`. */
export function keepUpButton(job, series, alert) {
  const key = freshKey(); // so that another click, after a reply was lost, makes no second filter
  async function start() {
    const from = location.hash;
    const label = [...node.childNodes];
    node.textContent = "Making a live filter…"; // it goes through all the data first
    try {
      const { id } = await post(`jobs/${job.id}/filter`, series ? { series } : {}, undefined, key);
      if (location.hash === from) location.hash = `#/filters/${id}`;
    } finally {
      node.replaceChildren(...label);
    }
  }
  const title = "Make a live filter, which takes new rows and moves the forecast on";
  const node = action("Keep it up to date", alert, start, { title });
  return node;
}
