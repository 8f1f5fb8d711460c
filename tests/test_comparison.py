import matplotlib.pyplot as plt
import numpy as np
import pytest

import robustlib as rl
from robustlib.comparison import compare_designs, comparison_figure, comparison_rows
from robustlib.reporting import select


@pytest.mark.parametrize(
    ("x", "snr_db", "uncertainty", "draws"),
    [("snr_db", [20, 0], [0, 0.05, 0.1], 3), ("uncertainty", [10], [0], 1)],
)
def test_every_row_is_a_plotted_point_of_its_own_problem(x, snr_db, uncertainty, draws):
    grid = {"snr_db": np.reshape(snr_db, (-1, 1, 1)), "uncertainty": np.c_[uncertainty]}
    mse = compare_designs(rl.random_problems(draws, 3, 2, **grid))
    rows = comparison_rows(mse, snr_db, uncertainty)

    point = {"snr_db": snr_db[0], "uncertainty": uncertainty[-1]}
    (row,) = select(rows, design="quartic", evaluation="paper", **point)
    alone = rl.design_quartic(rl.random_problems(draws, 3, 2, **point))
    assert row["mean"] == pytest.approx(alone.objective.mean())

    plt.switch_backend("agg")
    fig = comparison_figure(rows, x, "title")
    fig.draw_without_rendering()
    plt.close(fig)
    plotted = [tuple(xy) for ax in fig.axes for line in ax.lines for xy in line.get_xydata()]
    assert sorted(plotted) == sorted((row[x], row["mean"]) for row in rows)
