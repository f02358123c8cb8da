"""The compiled engine beside C, JAX and `particles`. `benchmarks.targets` runs and publishes these rows."""
