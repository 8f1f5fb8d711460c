import numpy as np
import pytest
from command import contents
from matplotlib.figure import Figure
from PIL import Image

from robustlib.saving import save_figure

ROWS = [
    {"design": "a, b", "mean": np.float64(1 / 3), "low": -0.0, "draws": np.int64(123456789)},
    {"draws": 1, "design": "ε̄", "mean": 1e-9, "low": None},
]


def figure():
    fig = Figure(figsize=(2, 1))
    fig.subplots().plot([1, 2])
    return fig


def test_three_files_with_the_same_bytes_on_any_day(tmp_path, monkeypatch):
    for day in ("0", "86400"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", day)
        save_figure("f", figure(), ROWS, tmp_path / day / "new")
    files = contents(tmp_path / "0/new")
    assert files == contents(tmp_path / "86400/new")
    assert sorted(files) == ["f.csv", "f.pdf", "f.png"]
    assert files["f.csv"].decode() == (
        'design,mean,low,draws\n"a, b",0.33333333,0,123456789\nε̄,1e-09,,1\n'
    )
    assert files["f.pdf"].startswith(b"%PDF")
    with Image.open(tmp_path / "0/new/f.png") as image:
        assert image.info["Source"].startswith("f.csv sha256:")


def test_no_directory_means_no_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_figure("f", figure(), ROWS, None)
    assert contents(tmp_path) == {}


def test_failure_in_the_second_file_keeps_all_three_old_ones(tmp_path, monkeypatch):
    save_figure("f", figure(), ROWS, tmp_path)
    before, fig = contents(tmp_path), figure()

    def full_disk(path, **options):
        path.write_text("part")
        if path.suffix == ".pdf":
            raise OSError("disk full")

    monkeypatch.setattr(fig, "savefig", full_disk)
    with pytest.raises(OSError, match="disk full"):
        save_figure("f", fig, ROWS[:1], tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("rows", "cause"), [([], "empty"), ([{"a": 1}, {"b": 1}], r"rows\[1\]")])
def test_bad_rows_are_refused_even_without_a_directory(rows, cause):
    with pytest.raises(ValueError, match=cause):
        save_figure("f", figure(), rows, None)
