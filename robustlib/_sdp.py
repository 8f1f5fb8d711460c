"""The baseline that the paper compares with: semidefinite programs in F and in G, in turn."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._checks import count
from ._design import Design, unflatten, warn_unless
from ._evaluation import back_off, guaranteed_mse, worst_trace
from ._linalg import Array, herm, norm, ratio
from ._problem import Problem, flatten
from ._quartic import design_quartic
from ._smoothing import Units, cancellable

TOLERANCE = 1e-5
# The order of the matrix inequality of a 6×6 link. The solver's memory grows as its fourth power.
MAX_ORDER = 73


@dataclass(frozen=True, eq=False, kw_only=True)
class SDPDesign(Design):
    """`solver_seconds` is Clarabel's own time per problem, without CVXPY's modelling."""

    solver_seconds: Array


def design_sdp(problem: Problem, *, max_iterations: int = 200) -> SDPDesign:
    """Problem (12) by alternation: by the S-lemma it is an SDP in G for fixed F, and vice versa.

    It starts from the paper's design, as `design_minimax` does, and stops when a round gains less
    than 1e-5 of the MSE. `objective` is the exact worst case, at a worst power of P. Problems are
    solved one by one, at seconds each. It needs the `sdp` extra, and m² + n_r n_t ≤ 72.
    """
    rounds = count("max_iterations", max_iterations)
    if 1 + problem.streams**2 + problem.n_r * problem.n_t > MAX_ORDER:
        raise ValueError(
            f"H is too large for design_sdp, which needs streams² + n_r·n_t ≤ {MAX_ORDER - 1}. "
            "Use design_minimax"
        )
    cp = _cvxpy()
    p = flatten(problem)
    units, paper = Units(p), design_quartic(p)
    F, WG = units.inward(paper.F, paper.G)
    silent = cancellable(units.problem)
    F[silent] = 0
    converged, iterations, seconds = silent.copy(), np.zeros(len(F), int), np.zeros(len(F))
    for i in np.flatnonzero(~silent):
        found = _alternate(cp, units.problem[i], F[i], WG[i], rounds)
        F[i], WG[i], converged[i], iterations[i], seconds[i] = found
    warn_unless(converged, "design_sdp")
    design = back_off(p, Design(*units.outward(F, WG)))
    return SDPDesign(
        **unflatten(
            problem.batch_shape,
            F=design.F,
            G=design.G,
            objective=guaranteed_mse(p, design),
            converged=converged,
            iterations=iterations,
            solver_seconds=seconds,
        )
    )


def _cvxpy() -> Any:
    try:
        import clarabel  # noqa: F401
        import cvxpy
    except ImportError as error:
        raise ImportError(
            "design_sdp needs the `sdp` extra. Install it with: pip install cvxpy clarabel"
        ) from error
    return cvxpy


def _alternate(
    cp: Any, p: Problem, F: Array, WG: Array, rounds: int
) -> tuple[Array, Array, bool, int, float]:
    def mse(F: Array, WG: Array) -> float:
        return guaranteed_mse(p, Design(F, WG * ratio(1.0, np.sqrt(p.weights))[:, None]))

    # The conjugate transpose of the link swaps the roles of F and G.
    sides = [(p.H, p.Phi, p.eps_Phi), (herm(p.H), p.Omega, p.eps_Omega)]
    X, value, seconds = [F, herm(WG)], mse(F, WG), 0.0
    for round_ in range(1, rounds + 1):
        before = value
        for free, fixed in ((1, 0), (0, 1)):
            price = worst_trace(X[fixed] @ herm(X[fixed]), *sides[fixed][1:]) / p.power
            trial = X.copy()
            trial[free], took = _half_step(cp, p, herm(X[fixed]), *sides[free], price)
            seconds += took
            if trial[free] is None:
                return X[0], herm(X[1]), False, round_, seconds
            if (new := mse(trial[0], herm(trial[1]))) < value:
                size = np.sqrt(norm(trial[0]) * norm(trial[1]))
                X, value = [part * ratio(size, norm(part)) for part in trial], new
        if before - value <= TOLERANCE * value:
            return X[0], herm(X[1]), True, round_, seconds
    return X[0], herm(X[1]), False, rounds, seconds


def _half_step(
    cp: Any, p: Problem, L: Array, H: Array, shaping: Array, radius: Array, price: Array
) -> tuple[Any, float]:
    """Minimise the worst ‖L(H + Δ)X − W^½‖² + price · tr XXᴴ(shaping + Δ'); None on failure."""
    m, n = p.streams, H.shape[1]
    X, t, theta = cp.Variable((n, m), complex=True), cp.Variable((1, 1)), cp.Variable(nonneg=True)
    r = cp.reshape(L @ H @ X - np.diag(np.sqrt(p.weights)), (m * m, 1), order="F")
    K = cp.kron(X.T, p.eps_H * L)
    zero = np.zeros((H.size, 1))
    lmi = cp.bmat(
        [[t - theta, r.H, zero.T], [r, np.eye(m * m), K], [zero, K.H, theta * np.eye(H.size)]]
    )
    cost, constraints = cp.sum_squares(herm(np.linalg.cholesky(shaping)) @ X), [lmi >> 0]
    if radius > 0:
        Z = cp.Variable((m, m), complex=True) if m == 1 else cp.Variable((m, m), hermitian=True)
        constraints.append(cp.bmat([[Z, X.H], [X, np.eye(n)]]) >> 0)
        cost += radius * cp.norm(cp.vec(Z, order="F"))
    program = cp.Problem(cp.Minimize(t[0, 0] + price * cost), constraints)
    try:
        with warnings.catch_warnings():
            # The caller judges each step by its exact worst case.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            program.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return None, 0.0
    return X.value, program.solver_stats.solve_time
