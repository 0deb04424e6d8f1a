"""Two dampings tuned together, by the gradient of the misfit to held-out earthquakes."""

import jax
import jax.numpy as jnp
import optax

import gswt

jax.config.update("jax_enable_x64", True)
table = gswt.synthesize("tiny")[0].to_table().query("wave == 'R' and period == 50")
held_out = (table["event"].cat.codes % 4 == 0).to_numpy()
problem = gswt.differentiable(gswt.from_table(table), basis="splines:162", anisotropy=2)


def held_out_chi2(logs, problem):
    damping, factor = jnp.exp(logs)
    x = problem.solve(damping, weight=problem.weight * ~held_out, anisotropy_damping=factor)
    squares = problem.weight * (problem.observed - problem.times(x)) ** 2
    return jnp.sum(squares * held_out) / held_out.sum()


start = jnp.log(jnp.array([3e6, 1.0]))
best = gswt.minimize(
    held_out_chi2, start, problem, optimizer=optax.adam(0.4), steps=30, tolerance=None
)
before, after = held_out_chi2(start, problem), held_out_chi2(best, problem)
damping, factor = jnp.exp(best)
print(f"held-out χ² {before:.2f} -> {after:.2f} at damping {damping:.2g}, factor {factor:.2g}")
