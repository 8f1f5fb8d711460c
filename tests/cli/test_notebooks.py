from validation import NOTEBOOKS, ROOT

from robustlib._cli import main


def test_copies_what_is_missing_and_keeps_edits(tmp_path, capsys):
    target = tmp_path / "new/place"
    copies = {target / path.relative_to(ROOT / "notebooks"): path for path in NOTEBOOKS}
    assert main(["notebooks", str(target)]) == 0
    assert {path for path in target.rglob("*") if path.is_file()} == set(copies)

    edited, deleted, *_ = copies
    edited.write_text("my work")
    deleted.unlink()
    capsys.readouterr()
    assert main(["notebooks", str(target)]) == 0
    assert edited.read_text() == "my work"
    assert [copy for copy in copies if copy.read_bytes() != copies[copy].read_bytes()] == [edited]
    verbs = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert verbs == ["kept", "copied"] + ["unchanged"] * (len(copies) - 2)


def test_a_file_is_not_a_directory(tmp_path, capsys):
    (tmp_path / "file").write_text("mine")
    assert main(["notebooks", str(tmp_path / "file")]) == 2
    assert "is not a directory" in capsys.readouterr().err
    assert (tmp_path / "file").read_text() == "mine"
