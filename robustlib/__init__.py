"""Robust MIMO precoder and equalizer design, after Kaviani and Krzymień (arXiv:1304.4624)."""

from ._bound import lower_bound
from ._design import ConvergenceWarning, Design
from ._draws import random_problems
from ._evaluation import WorstCase, back_off, guaranteed_mse, mse_matrix, worst_case
from ._ferrari import quartic_roots, stream_gain
from ._files import load_channel
from ._minimax import design_minimax
from ._problem import Problem
from ._quartic import DiagonalDesign, design_nominal, design_quartic
from ._subgradient import design_subgradient
from ._whitening import paper_mse

__all__ = [
    "ConvergenceWarning",
    "Design",
    "DiagonalDesign",
    "Problem",
    "WorstCase",
    "back_off",
    "design_minimax",
    "design_nominal",
    "design_quartic",
    "design_subgradient",
    "guaranteed_mse",
    "load_channel",
    "lower_bound",
    "mse_matrix",
    "paper_mse",
    "quartic_roots",
    "random_problems",
    "stream_gain",
    "worst_case",
]
