"""Fitting any loss with optax."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from gswt.errors import SolveError
from gswt.progress import stage


def minimize(
    loss: Callable[..., Any],
    start: Any,
    *arguments: Any,
    optimizer: Any = None,
    steps: int = 1000,
    tolerance: float | None = 1e-4,
) -> Any:
    """The pytree, like `start`, that minimises `loss(parameters, *arguments)`.

    Parameters
    ----------
    loss : callable
        A JAX function that gives one number.
    start : pytree
    *arguments
        Passed on to `loss`, as arguments of the compiled step.
    optimizer : optax optimizer, optional
        The default is L-BFGS.
    steps : int
        After this many, the fit has failed and raises SolveError.
    tolerance : float or None
        The share of the gradient's first norm to reach. With None, exactly `steps` are taken.

    Returns
    -------
    pytree

    Examples
    --------
    >>> import gswt
    >>> round(float(gswt.minimize(lambda x: (x - 3) ** 2, 0.0)), 3)
    3.0
    """
    import optax

    method = optax.with_extra_args_support(optimizer or optax.lbfgs(memory_size=20))

    @jax.jit
    def step(parameters: Any, state: Any, arguments: Any) -> tuple[Any, Any, Any]:
        def objective(trial: Any) -> Any:
            return loss(trial, *arguments)

        if optimizer is None:  # the line search has both already
            value, gradient = optax.value_and_grad_from_state(objective)(parameters, state=state)
        else:
            value, gradient = jax.value_and_grad(objective)(parameters)
        extra = {"value": value, "grad": gradient, "value_fn": objective}
        updates, state = method.update(gradient, state, parameters, **extra)
        norm = jnp.sqrt(sum(jnp.sum(leaf**2) for leaf in jax.tree.leaves(gradient)))
        return optax.apply_updates(parameters, updates), state, norm + 0 * value

    def strongly_typed(tree: Any) -> Any:
        # Otherwise the second step's types differ from the first's, and it compiles again.
        return jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.asarray(leaf).dtype), tree)

    parameters = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), start)
    state, first, norm = strongly_typed(method.init(parameters)), None, jnp.inf
    with stage("Minimising") as advance:
        for count in range(steps):
            moved, state, norm = step(parameters, state, arguments)
            if not jnp.isfinite(norm):
                raise SolveError(
                    f"The loss or its gradient is not finite at step {count}. "
                    "Check the loss at the start, or take smaller steps."
                )
            first = norm if first is None else first
            if tolerance is not None and norm <= tolerance * first:
                return parameters
            parameters = moved
            advance(count / steps)
    if tolerance is None:
        return parameters
    raise SolveError(
        f"The fit did not converge: after {steps} steps the gradient is {norm / (first or 1):.1e} "
        f"of its first value, against a tolerance of {tolerance:g}. Allow more `steps`."
    )
