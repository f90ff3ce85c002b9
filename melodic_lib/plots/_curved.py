"""The biplot of a pipeline, whose predictor axes may bend."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.markers import MarkerStyle
from sklearn.pipeline import Pipeline

from melodic_lib._inputs._columns import as_frame, listed
from melodic_lib._inputs._sample import read_weights
from melodic_lib._typing import Array, Data
from melodic_lib.plots import _parts as parts
from melodic_lib.plots._labels import add_label, keep_clear
from melodic_lib.plots._style import PREDICTOR

_DASHES = ("-", "--", ":", "-.")


def curved_biplot(
    pipeline: Pipeline,
    X: Data,
    ax: Axes | None = None,
    *,
    predictors: Sequence[str] | None = None,
    given: Mapping[str, Sequence[Any]] | None = None,
    dimensions: Sequence[int] | None = None,
    sample_weight: Data = None,
    **options: Any,
) -> Axes:
    """Draw the biplot of a model that was fitted to splines or interactions.

    A predictor's axis is the path of a typical person as that predictor alone runs
    from its 1st to its 99th percentile, with a marker at each standard deviation.
    The other predictors stay at their mean, or at their most common level. The
    levels of a categorical predictor are drawn as named points.

    Parameters
    ----------
    pipeline : fitted Pipeline
        Transformers, followed by ``Melodic`` or ``LogisticDistance``.
    X : array or DataFrame
        The predictors as the pipeline takes them.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure.
    predictors : list of names, optional
        The columns of X to draw. By default all.
    given : mapping, optional
        For interactions: ``{"gender": ["female", "male"]}`` draws every axis once
        for each of those values.
    dimensions : pair of int, optional
        The dimensions to draw, counted from 1. By default the first two.
    sample_weight : array, optional
        Frequencies of the rows of X.
    **options
        Passed to :func:`distance_biplot`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import PolynomialFeatures
    >>> from melodic_lib import Melodic
    >>> from melodic_lib.data import load_coalminers
    >>> from melodic_lib.plots import curved_biplot
    >>> miners = load_coalminers()
    >>> pipeline = make_pipeline(PolynomialFeatures(2, include_bias=False), Melodic())
    >>> _ = pipeline.fit(miners.X, miners.Y, melodic__sample_weight=miners.weights)
    >>> ax = curved_biplot(pipeline, miners.X, sample_weight=miners.weights)
    >>> sorted(text.get_text() for text in ax.texts)
    ['age', 'breathlessness', 'wheeze']
    """
    if not (isinstance(pipeline, Pipeline) and hasattr(pipeline[-1], "centre_")):
        raise TypeError(
            "pipeline must be a fitted Pipeline that ends in Melodic or "
            "LogisticDistance. For a bare model, call model.biplot()."
        )
    model, frame, given = pipeline[-1], as_frame(X, "X"), dict(given or {})
    shown = parts.pick_dimensions(dimensions, model.n_components_)
    if len(shown) < 2:
        raise ValueError(
            "A curved axis needs two dimensions. With one, plot pipeline.transform(X) "
            "against the predictor."
        )
    if predictors is None:
        predictors = [name for name in frame if name not in given]
    names = [predictors] if isinstance(predictors, str) else list(predictors)
    if unknown := [name for name in (*names, *given) if name not in frame]:
        raise ValueError(
            f"predictors or given names {listed(unknown)}. Choose from "
            f"{listed(frame.columns, 30)}."
        )
    weights = read_weights(sample_weight, X=X)
    typical = {name: _typical(frame[name], weights) for name in frame}

    def walk(name: str, values: Array, condition: dict[str, Any]) -> Array:
        people = pd.DataFrame(typical | condition | {name: values})
        labelled = isinstance(X, pd.DataFrame)
        rows = people.set_axis(X.columns, axis=1) if labelled else people.to_numpy()
        return np.asarray(pipeline.transform(rows))[:, shown]

    ax = model.biplot(ax, dimensions=dimensions, predictors=False, **options)
    everything = [model.scores_[:, shown], model.category_points_[:, :, shown]]
    for k, values in enumerate(product(*given.values())):
        condition = dict(zip(given, values, strict=True))
        suffix = "".join(f", {name} = {value}" for name, value in condition.items())
        for name in names:
            column = frame[name]
            if _is_numeric(column):
                grid, marks = _range(column.to_numpy(float), weights)
                path = walk(name, np.append(grid, marks), condition)
                curve, dots = np.split(path, [len(grid)])
                _draw_curve(ax, name + suffix, curve, dots, _DASHES[k % len(_DASHES)])
            else:
                levels = np.asarray(column.drop_duplicates().sort_values())
                path = walk(name, levels, condition)
                labels = [f"{name}[{level}]{suffix}" for level in levels]
                parts.draw_points(ax, path, labels, PREDICTOR)
            everything.append(path)
    parts.set_frame(ax, everything, model.dimension_names_[shown])
    return ax


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _typical(column: pd.Series, weights: Array) -> Any:
    if _is_numeric(column):
        return np.average(column, weights=weights)
    return pd.Series(weights).groupby(column.to_numpy()).sum().idxmax()


def _range(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return a fine grid over the bulk of ``values``, and the markers within it."""
    low, high = np.quantile(
        values, [0.01, 0.99], weights=weights, method="inverted_cdf"
    )
    if low == high:
        low, high = values.min(), values.max()
    mean = np.average(values, weights=weights)
    spread = np.sqrt(np.average((values - mean) ** 2, weights=weights))
    marks = mean + spread * np.arange(-3, 4)
    return np.linspace(low, high, 80), marks[(marks >= low) & (marks <= high)]


def _draw_curve(ax: Axes, name: str, path: Array, marks: Array, dashes: str) -> None:
    dx, dy = path[-1] - path[-3]
    head = MarkerStyle(">").rotated(rad=np.arctan2(dy, dx))
    ax.plot(
        *path.T, color=PREDICTOR, linewidth=1.1, linestyle=dashes, marker=head,
        markevery=[-1], markersize=4.5, zorder=3, gid="axis",
    )  # fmt: skip
    ax.plot(*marks.T, "o", color=PREDICTOR, markersize=2.8, zorder=3, gid="markers")
    keep_clear(ax, path[::8])
    add_label(ax, name, path[-1], color=PREDICTOR)
