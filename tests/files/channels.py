"""Find the sample channel files, which are not part of the repository."""

import os
from pathlib import Path

import pytest


def sample(name):
    directory = os.environ.get("ROBUSTLIB_CHANNELS")
    if not directory:
        pytest.skip("ROBUSTLIB_CHANNELS does not name the directory of sample channel files")
    return Path(directory).resolve() / name
