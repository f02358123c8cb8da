"""Stochastic volatility in two array libraries. Each is imported only in its own environment."""

import math

MEAN, PERSISTENCE, INNOVATION_SD = -1.02, 0.9702, 0.178


def particles(particles, threshold, data):
    from benchmarks.targets import vectorised

    return lambda seed: lambda: (vectorised.run("latest", data, particles, seed, threshold), 1)


def jax(particles, threshold, data):
    import jax
    import jax.numpy as jnp
    from jax.scipy.stats import norm

    jax.config.update("jax_enable_x64", True)

    def resample(x, weights, key):
        # Marking each particle's first child takes linear time, where `searchsorted` would not.
        reached = jnp.cumsum(weights)
        firsts = jnp.ceil(reached[:-1] / reached[-1] * particles - jax.random.uniform(key)).astype(jnp.int32)
        marks = jnp.zeros(particles, jnp.int32).at[firsts].add(1, mode="drop", indices_are_sorted=True)
        return x[jnp.cumsum(marks)]

    def weigh(x, logs, y):
        logs = logs + norm.logpdf(y, 0.0, jnp.exp(x / 2))  # unsimplified, as on every other side
        largest = logs.max()
        weights = jnp.exp(logs - largest)
        return logs, weights, largest + jnp.log(weights.mean())

    def step(carry, inputs):
        (x, logs, weights, log_mean, banked), (y, keys) = carry, inputs
        x, logs, banked = jax.lax.cond(
            weights.sum() ** 2 < threshold * particles * (weights @ weights),
            lambda: (resample(x, weights, keys[0]), jnp.zeros(particles), banked + log_mean),
            lambda: (x, logs, banked),
        )
        x = MEAN + PERSISTENCE * (x - MEAN) + INNOVATION_SD * jax.random.normal(keys[1], (particles,))
        return (x, *weigh(x, logs, y), banked), None

    @jax.jit
    def evidence(key, returns):
        keys = jax.random.split(key, (len(returns), 2))
        x = MEAN + INNOVATION_SD / math.sqrt(1 - PERSISTENCE**2) * jax.random.normal(keys[0, 1], (particles,))
        first = (x, *weigh(x, jnp.zeros(particles), returns[0]), jnp.zeros(()))
        (*_, log_mean, banked), _ = jax.lax.scan(step, first, (returns[1:], keys[1:]))
        return banked + log_mean

    returns = jnp.array(data)

    def ready(seed):
        key = jax.random.key(seed)
        return lambda: (float(evidence(key, returns)), 1)

    return ready
