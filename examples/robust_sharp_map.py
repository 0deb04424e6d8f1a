"""A map with a Huber misfit and a total-variation penalty, from data with blunders."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import gswt

jax.config.update("jax_enable_x64", True)
everything, truth = gswt.synthesize("tiny")
table = everything.to_table().query("wave == 'R' and period == 50")
table.loc[table.index[::20], "time"] += 150  # three skipped cycles on one row in twenty
data = gswt.from_table(table)

problem = gswt.differentiable(data, basis="splines:362")
lat, lon = np.meshgrid(np.arange(-84, 90, 6), np.arange(0, 360, 6), indexing="ij")
sample, area = problem.sampler(lat, lon), np.cos(np.radians(lat))


def loss(x, problem):
    residual = (problem.observed - problem.times(x)) * jnp.sqrt(problem.weight)
    field = sample(x)[:, 0].reshape(lat.shape)
    north, east = jnp.diff(field, axis=0), ((jnp.roll(field, 1, axis=1) - field) / area)[1:]
    variation = jnp.sum(area[1:] * jnp.sqrt(north**2 + east**2 + 1e-6))
    return optax.huber_loss(residual).sum() + 60 * variation


robust = problem.model(gswt.minimize(loss, problem.x, problem))
plain = gswt.invert_map(data, basis="splines:362", fit_errors=False, robust=False)


def error(model):
    found, true = (gswt.evaluate(m, lat, lon, wave="R", period=50) for m in (model, truth))
    return np.sqrt(np.mean((found["phase_velocity"] - true["phase_velocity"]) ** 2))


print(f"rms error: {error(robust):.3f} km/s, against {error(plain):.3f} by least squares")
