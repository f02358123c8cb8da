// The front page is the list of jobs, or the form while there are none.

import { get } from "../api.js";

export async function show(_root, _args, signal) {
  const { jobs } = await get("jobs?limit=1", signal);
  location.replace(jobs.length ? "#/jobs" : "#/new");
}
