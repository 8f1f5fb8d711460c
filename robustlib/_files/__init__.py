"""Read channels and covariances from NumPy, MATLAB, Octave and text files, and save designs."""

from .load import load_channel, load_matrices
from .save import check_destination, save_design

__all__ = ["check_destination", "load_channel", "load_matrices", "save_design"]
