"""An earthquake relocated from its surface-wave times."""

import jax
import jax.numpy as jnp

import gswt

jax.config.update("jax_enable_x64", True)
everything, model = gswt.synthesize("tiny")
table = everything.to_table().query("wave == 'R'")
table = table[table["event"] == table["event"].mode()[0]]
true_place = jnp.array(table[["src_lat", "src_lon"]].iloc[0].to_numpy())
problem = gswt.differentiable(gswt.from_table(table), model)


def misfit(place, problem):
    residual = problem.observed - problem.times(problem.x, source=(place[0], place[1]))
    origin_time = jnp.average(residual, weights=problem.weight)
    return jnp.sum(problem.weight * (residual - origin_time) ** 2)


start = true_place + jnp.array([2.0, -3.0])
found = gswt.minimize(misfit, start, problem)
print(f"from {start} to {found.round(3)}; the truth is {true_place}")
