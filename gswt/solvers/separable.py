"""A separable approximation of the normal matrix, T ⊗ A + γ C ⊗ R, in NumPy or under a trace.

A is Gᵀ W G at the observables' mean weights. The eigenvectors of (T, C) split the approximation
into blocks λ_j (A + μ_j R) with μ_j = γ / λ_j. For a map it is the normal matrix itself.
"""

from gswt_kernels.sphere import Array, namespace


def separated(totals: Array, response: Array) -> tuple[Array, Array]:
    """The factor on each observable's weights in A, and T; from each one's Σ weight × length.

    Each observable has an equal share in A, however precise its data are.
    """
    shares = namespace(totals).maximum(totals / totals.mean(), 1e-12)
    return 1 / shares / len(shares), response.T * shares @ response


def frequency_modes(gram: Array, coupling: Array) -> tuple[Array, Array]:
    """The λ of (T, C), and their vectors."""
    xp = namespace(gram, coupling)
    whitening = xp.linalg.inv(xp.linalg.cholesky(coupling))
    strength, vectors = xp.linalg.eigh(whitening @ gram @ whitening.T)
    return xp.maximum(strength, 1e-10 * strength[-1]), whitening.T @ vectors
