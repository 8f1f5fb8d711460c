"""`robustlib figures`: run the figure notebooks with papermill."""

import argparse
import logging
import re
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import papermill
from nbclient.exceptions import DeadKernelError
from tqdm import tqdm

from ..experiments import _PROGRESS
from . import report
from ._kernel import kernel_options
from ._parameters import assign
from .notebooks import shipped


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="a figure or a prefix like fig1 (default: all)")
    add("--out", default="figures", metavar="DIR", help="where to write (default: ./figures)")
    add(
        "-p",
        dest="parameters",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in the figures that have it, as in -p snr_db 0,10,20",
    )
    add("--jobs", type=int, default=1, metavar="N", help="processes; -1: all cores (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, as in tcp://HOST:8786")


def run(args: argparse.Namespace) -> None:
    # Whatever can be refused is refused before the first long run.
    chosen = assign(select(args.names), dict(args.parameters))
    if args.jobs < 1 and args.jobs != -1:
        raise ValueError(f"--jobs must be at least 1, or -1 for all cores, not {args.jobs}")
    out = Path(args.out).expanduser()
    require_writable(out)
    common = {"output_dir": str(out.resolve()), "jobs": args.jobs, "scheduler": args.scheduler}
    for notebook, parameters in chosen.items():
        execute(notebook, {**parameters, **common})
        print(f"wrote {out / notebook.stem}.png, .pdf and .csv", flush=True)


def select(names: Sequence[str]) -> list[Path]:
    notebooks = sorted((shipped() / "figures").glob("*.ipynb"))
    for name in names:
        if not any(notebook.stem.startswith(name) for notebook in notebooks):
            known = ", ".join(notebook.stem for notebook in notebooks)
            raise ValueError(f"unknown figure {name!r}; the figures are {known}")
    return [notebook for notebook in notebooks if notebook.stem.startswith(tuple(names) or "")]


def require_writable(out: Path) -> None:
    """Make no directory yet, so that a run that fails leaves nothing behind."""
    nearest = next(path for path in (out, *out.parents) if path.exists())
    if not nearest.is_dir():
        raise ValueError(f"--out {out}: {nearest} is not a directory")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise ValueError(f"--out {out}: cannot write to {nearest}: {error.strerror}") from error


def execute(notebook: Path, parameters: dict[str, Any]) -> None:
    # papermill logs each failure that it then raises, and we report it once.
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    # In an empty directory, no file of the user's can stand in for a module.
    with tempfile.TemporaryDirectory() as empty, Relay(notebook.stem) as relay:
        try:
            papermill.execute_notebook(
                str(notebook).replace("{", "{{").replace("}", "}}"),  # papermill formats paths
                None,
                parameters,
                progress_bar=False,
                stderr_file=relay,
                **kernel_options(empty, **{_PROGRESS: "1"}),
            )
        except papermill.PapermillExecutionError as error:
            explained = error.ename in ("ValueError", "ImportError", "ConnectionError")
            cause = error.evalue if explained else f"{error.ename}: {error.evalue}"
            raise ValueError(f"{notebook.stem}: {cause}") from error
        except DeadKernelError as error:
            raise ValueError(f"{notebook.stem}: the kernel died; out of memory?") from error


class Relay:
    """Takes the kernel's standard error, and shows a progress bar and one line per warning."""

    def __init__(self, name: str) -> None:
        self.name, self.unfinished = name, ""
        self.bar: tqdm | None = None
        self.warnings: dict[str, None] = {}

    def __enter__(self) -> "Relay":
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            self.bar.close()
        for message in self.warnings:
            report("warning", f"{self.name}: {message}")

    def write(self, text: str) -> None:
        *lines, self.unfinished = (self.unfinished + text).split("\n")
        for line in lines:
            if progress := re.fullmatch(rf"{_PROGRESS} (\d+) (\d+)", line):
                self.advance(*map(int, progress.groups()))
            elif warning := re.search(r":\d+: \w*Warning: (.*)", line):
                self.warnings[warning[1]] = None
            # Python indents the line of source that it quotes under a warning.
            elif line and not line[0].isspace():
                self.warnings[line] = None

    def advance(self, done: int, draws: int) -> None:
        if done == 0 and self.bar is not None:  # the notebook's next sweep
            self.bar.close()
            self.bar = None
        # A terminal can erase the bar. A log gets none until a chunk is done, so that a refusal
        # is its only line.
        live = sys.stderr.isatty()
        if self.bar is None and (live or done > 0):
            self.bar = tqdm(
                desc=self.name, total=draws, initial=done, unit=" draws", leave=not live
            )
        if self.bar is not None:
            self.bar.update(done - self.bar.n)

    def flush(self) -> None:
        sys.stderr.flush()
