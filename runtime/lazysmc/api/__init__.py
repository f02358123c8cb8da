"""What users call: a run, a simulation, a live filter and its forecast."""
