"""Run one figure notebook with papermill, and tell the user how it goes."""

import logging
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import papermill
from nbclient.exceptions import DeadKernelError
from tqdm import tqdm

from ..experiments import _PROGRESS
from . import report
from ._kernel import kernel_options


def execute(notebook: Path, parameters: dict[str, Any]) -> None:
    # papermill logs each failure that it then raises, and asyncio the cell that Ctrl-C cut short.
    for logger in ("papermill", "asyncio"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)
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
    """Turns the kernel's standard error into a progress bar and one line per Python warning."""

    def __init__(self, name: str) -> None:
        self.name, self.unfinished = name, ""
        self.bar: tqdm | None = None
        self.warnings: dict[str, None] = {}

    def __enter__(self) -> "Relay":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self.bar is not None:
            self.bar.close()
        # After a failure there is no result to be warned about.
        if failure is None:
            for message in self.warnings:
                report("warning", f"{self.name}: {message}")

    def write(self, text: str) -> None:
        *lines, self.unfinished = (self.unfinished + text).split("\n")
        for line in lines:
            if progress := re.fullmatch(rf"{_PROGRESS} (\d+) (\d+)", line):
                self.advance(*map(int, progress.groups()))
            elif warning := re.search(r":\d+: \w*Warning: (.*)", line):
                self.warnings[warning[1]] = None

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
