import pytest

from robustlib._cli import COMMANDS, main, notebooks


@pytest.mark.parametrize("argv", [["--help"], *([name, "--help"] for name in COMMANDS)])
def test_help(argv, capsys):
    assert main(argv) == 0
    assert capsys.readouterr().out.startswith("usage: robustlib")


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        ([], "COMMAND"),
        (["figure"], "invalid choice"),
        (["notebooks"], "DIR"),
        (["notebooks", "a", "--force"], "--force"),
    ],
)
def test_usage_error_is_one_line(argv, cause, capsys):
    assert main(argv) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("robustlib: error: ") and cause in line


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (ValueError("two\nlines"), 2, "error: two lines"),
        (PermissionError(13, "Permission denied", "a.mat"), 2, "error: a.mat: Permission denied"),
        (MemoryError(), 2, "error: MemoryError"),
        (KeyError("H"), 2, "error: KeyError: 'H'"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_no_failure_shows_a_traceback(error, status, line, capsys, monkeypatch):
    def fail(args):
        raise error

    monkeypatch.setattr(notebooks, "run", fail)
    assert main(["notebooks", "anywhere"]) == status
    assert capsys.readouterr().err == f"robustlib: {line}\n"
