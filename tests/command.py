"""Run the command in a process of its own, as a user does."""

import subprocess
import sys

COMMAND = [sys.executable, "-c", "import sys, robustlib._cli as cli; sys.exit(cli.main())"]


def robustlib(*args, **options):
    command = [*COMMAND, *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}
