"""`smcx`, and a scan written by hand, both under jit and vmap in float32."""

import math

import jax
import jax.numpy as jnp
import smcx
from timing import measure, serve

jax.config.update("jax_threefry_partitionable", False)  # faster on one device
BLOCK = 25


def stationary(case, key, shape):
    return case.mu + case.sigma / math.sqrt(1 - case.phi**2) * jax.random.normal(key, shape)


def move(case, key, x):
    return case.mu + case.phi * (x - case.mu) + case.sigma * jax.random.normal(key, x.shape)


def log_density(y, x):
    return -0.5 * (math.log(2 * math.pi) + x + y * y * jnp.exp(-x))


def with_smcx(case, key):
    return smcx.bootstrap_filter(
        key,
        lambda key, count: stationary(case, key, (count, 1)),
        lambda key, x: move(case, key, x),
        lambda y, x: log_density(y[0], x[0]),
        jnp.array(case.values),
        case.particles,
        resampling_threshold=2.0,
        store_history=False,
    ).marginal_loglik


def running_sum(values):
    """By two small matrix products, which on a CPU make the filter three times as fast as cumsum."""
    within = values.reshape(-1, BLOCK) @ jnp.triu(jnp.ones((BLOCK, BLOCK)))
    before = within[:, -1] @ jnp.triu(jnp.ones((len(within), len(within))), 1)
    return (within + before[:, None]).ravel()


def by_hand(case, key):
    count = case.particles

    def step(x, inputs):
        y, (moving, resampling) = inputs
        log_weights = log_density(y, x)
        peak = log_weights.max()
        running = running_sum(jnp.exp(log_weights - peak))
        # Systematic resampling by a scatter and a running sum, which beats searchsorted.
        ends = (running * (count / running[-1]) + jax.random.uniform(resampling)).astype(jnp.int32)
        ancestors = running_sum(jnp.zeros(count).at[ends[:-1]].add(1, mode="drop", indices_are_sorted=True))
        parents = x.at[ancestors.astype(jnp.int32)].get(mode="promise_in_bounds")
        return move(case, moving, parents), peak + jnp.log(running[-1] / count)

    first, rest = jax.random.split(key)
    inputs = jnp.array(case.values), jax.random.split(rest, (len(case.values), 2))
    return jax.lax.scan(step, stationary(case, first, (count,)), inputs)[1].sum()


def swarm_of(one_filter):
    def task(case):
        run = jax.jit(jax.vmap(lambda key: one_filter(case, key)))
        keys = jax.random.split(jax.random.key(0), case.filters)
        return measure(lambda: run(keys).tolist(), case.rounds)

    return task


serve({"smcx": swarm_of(with_smcx), "by-hand": swarm_of(by_hand)})
