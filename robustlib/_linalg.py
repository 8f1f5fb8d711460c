"""Linear algebra on stacks of small matrices."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def herm(X: Array) -> Array:
    """Conjugate transpose of the last two axes."""
    return X.conj().mT


def product(X: Array, Y: Array) -> Array:
    """X @ Y. On tiny matrices one pass along the batch beats one BLAS call per matrix."""
    if X.shape[-2] * X.shape[-1] * Y.shape[-1] > 32:
        return X @ Y
    return np.einsum("nij,njk->nik", np.asfortranarray(X), np.asfortranarray(Y), order="F")


def abs2(X: Array) -> Array:
    return X.real**2 + X.imag**2


def inner(X: Array, Y: Array) -> Array:
    """Re tr XᴴY."""
    return np.einsum("...ij,...ij->...", X.conj(), Y).real


def trace(X: Array) -> Array:
    return np.einsum("...ii->...", X).real


def per_matrix(scalars: Array) -> Array:
    """Add two axes, so that one number per problem scales one matrix per problem."""
    return np.asarray(scalars)[..., None, None]


def norm(X: Array) -> Array:
    """Frobenius norm, also where the squares of the entries leave the floating-point range."""
    with np.errstate(over="ignore", invalid="ignore"):
        result = np.array(np.sqrt(inner(X, X)))
    extreme = ~((result > 1e-140) & (result < 1e140))
    if extreme.any():
        result[extreme] = np.hypot.reduce(np.abs(X[extreme]), axis=(-2, -1))
    return result


def ratio(numerator: Any, denominator: Any) -> Array:
    """numerator / denominator, and 0 where the denominator (never negative) vanishes."""
    return numerator / np.where(denominator > 1e-305, denominator, np.inf)


def unit(X: Array) -> Array:
    """X / ‖X‖, and 0 for X = 0."""
    return X * per_matrix(ratio(1.0, norm(X)))


def from_eigen(U: Array, values: Array) -> Array:
    """U diag(values) Uᴴ."""
    return (U * values[..., None, :]) @ herm(U)


def inverse_cholesky(X: Array) -> Array:
    """L⁻¹ for X = LLᴴ. It whitens as X^-½ does, up to a rotation, at a fraction of the cost."""
    L = np.linalg.cholesky(X)
    inverse = np.zeros_like(L)
    # Substitution keeps its accuracy when the diagonal spans many orders of magnitude.
    for i in range(L.shape[-1]):
        row = -np.einsum("...k,...kj->...j", L[..., i, :i], inverse[..., :i, :])
        row[..., i] = 1
        inverse[..., i, :] = row / L[..., i, i, None].real
    return inverse


def eigh_psd(X: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues (never negative) and eigenvectors of a positive semidefinite X."""
    if X.shape[-1] != 2:
        values, vectors = np.linalg.eigh(X)
        return np.maximum(values, 0), vectors
    # One Jacobi rotation: for 2×2, LAPACK's call overhead is most of its time.
    a, d, b = X[..., 0, 0].real, X[..., 1, 1].real, X[..., 0, 1]
    size, half = np.abs(b), (a - d) / 2
    spread, angle = np.hypot(half, size), np.arctan2(size, half) / 2
    cos, sin = np.cos(angle), np.sin(angle) * phase(b)
    values = np.stack([np.maximum((a + d) / 2 - spread, 0), (a + d) / 2 + spread], -1)
    return values, np.stack([-sin, cos, cos, sin.conj()], -1).reshape(X.shape)


def phase(z: Array) -> Array:
    """z / |z|, and 1 for z = 0."""
    size = np.abs(z)
    return np.where(size > 1e-305, z * ratio(1.0, size), 1)
