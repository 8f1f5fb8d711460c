"""What every reader hands over: variables that are known by their headers until they are needed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

MAX_ENTRIES = 100_000_000
MAX_BYTES = 16 * MAX_ENTRIES
MAX_CELLS = 1_000_000


class Refusal(Exception):
    """The file cannot be read as asked. The message is for the user, and lacks the file's name."""


@dataclass(frozen=True)
class Variable:
    """`load()` gives an array for the kind "array", a list of variables in MATLAB's linear order
    for "cell", and a dictionary of variables for "struct". Any other kind only names the content.
    """

    kind: str
    shape: tuple[int, ...] = ()
    load: Callable[[], Any] = list

    def __str__(self) -> str:
        size = "×".join(map(str, self.shape))
        return (size or "scalar") if self.kind == "array" else f"{size} {self.kind}".strip()


def check_size(what: str, size: int, unit: str, limit: int) -> None:
    if size > limit:
        raise Refusal(f"{what} is too large: {size:,} {unit}, and the limit is {limit:,}")
