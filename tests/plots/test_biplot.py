from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from melodic_lib import Melodic


def drawn(ax, gid):
    return [line for line in ax.lines if line.get_gid() == gid]


@pytest.mark.parametrize("size", [(7, 6.6), (4.5, 4.5)])
@pytest.mark.parametrize("dimensions", [(1, 2), (3, 1), (2, 3)])
def test_labels_stay_apart_and_inside(drugs, size, dimensions):
    ax = Figure(size).subplots()
    Melodic(3).fit(drugs.X, drugs.Y).biplot(ax, dimensions=dimensions)
    ax.figure.draw_without_rendering()
    assert {t.get_text() for t in ax.texts if t.get_visible()} == {*drugs.X, *drugs.Y}
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert ax.get_aspect() == 1


def test_the_geometry_is_the_models(drugs):
    model = Melodic().fit(drugs.X, drugs.Y)
    ax = model.biplot()
    ax.figure.draw_without_rendering()

    older = drugs.X.mean().to_frame().T
    older["age"] += drugs.X["age"].std()
    (position,) = model.transform(older)
    np.testing.assert_allclose(drawn(ax, "markers")[0].get_xydata()[3], position)
    tip = drawn(ax, "axis")[0].get_xydata()[1]
    np.testing.assert_allclose(tip / np.hypot(*tip), position / np.hypot(*position))

    for line, points in zip(
        drawn(ax, "decision line"), model.category_points_, strict=True
    ):
        for place in (line.get_xy1(), line.get_xy2()):
            to_no, to_yes = np.linalg.norm(points - place, axis=1)
            assert to_no == pytest.approx(to_yes)


def test_one_dimension_has_a_row_for_everything(drugs):
    model = Melodic(1).fit(drugs.X, drugs.Y)
    ax = model.biplot()
    assert [t.get_text() for t in ax.get_yticklabels()] == [
        "people",
        *drugs.Y,
        *drugs.X,
    ]
    np.testing.assert_allclose(
        drawn(ax, "decision line")[0].get_xdata(), model.locations_[:, 0]
    )


@pytest.mark.parametrize(
    "options",
    [{"dimensions": (0, 1)}, {"dimensions": (2, 2)}, {"predictors": ["height"]}],
)
def test_bad_options(drugs, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Melodic().fit(drugs.X, drugs.Y).biplot(**options)
