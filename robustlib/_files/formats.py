"""Tell a file's format from its content: Octave, for one, writes text under the name .mat."""

from contextlib import ExitStack
from pathlib import Path
from typing import IO

from . import mat5, mat73, npy, octave, text
from .variable import Refusal, Variable, check_size

MAX_OCTAVE_BYTES = 500_000_000
MAX_TEXT_BYTES = 10_000_000

_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNSUPPORTED = {
    b"Octave-1-": "Octave's binary format is not supported; use save -v7",
    b"\x1f\x8b": "the file is compressed with gzip; unpack it first",
    b"\xd0\xcf\x11\xe0": "this is an Office document; save the sheet as CSV",
    b"\x80": "this looks like a Python pickle, which is never loaded; use numpy.save",
    b"version https://git-lfs": "this is a Git LFS pointer, not the data; run git lfs pull",
}


def read_variables(
    path: Path, file: IO[bytes], stack: ExitStack
) -> tuple[dict[str, Variable], bool]:
    """The variables by name ("" where the format has none), and whether NumPy's order holds."""
    head, size = file.read(4096), file.seek(0, 2)
    file.seek(0)
    if not head:
        raise Refusal("the file is empty")
    if head.startswith(b"\x93NUMPY"):
        return npy.read_npy(file, size), True
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return npy.read_npz(file), True
    if head.startswith(b"MATLAB 7.3 MAT-file") or _HDF5 in (head[:8], head[512:520]):
        return mat73.read_mat73(path, head.startswith(b"MATLAB"), stack), False
    if head[124:128] in (b"\0\1IM", b"\1\0MI") or head.startswith(b"MATLAB 5.0 MAT-file"):
        return mat5.read_mat5(file, size), False
    # Version 4 has no signature, only a small type code in either byte order.
    if path.suffix.lower() == ".mat" and b"\0\0" in (head[:2], head[2:4]):
        return mat5.read_mat4(file), False
    for signature, message in _UNSUPPORTED.items():
        if head.startswith(signature):
            raise Refusal(message)
    if octave.is_octave(text.decode(head)):
        check_size("the Octave text file", size, "bytes", MAX_OCTAVE_BYTES)
        return octave.read_octave(text.decode(file.read())), False
    check_size("the text file", size, "bytes", MAX_TEXT_BYTES)
    matrix = text.read_matrix(text.decode(file.read()))
    return {"": Variable("array", matrix.shape, lambda: matrix)}, False
