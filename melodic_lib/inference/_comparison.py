"""Tables that compare likelihood models by deviance, AIC and BIC."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from melodic_lib._typing import Data
from melodic_lib.data._columns import as_frame

_CRITERIA = ("deviance", "n_parameters", "aic", "bic")
_QUASI_CRITERIA = ("qic", "qicu")


def compare_models(models: Mapping[Any, Any]) -> pd.DataFrame:
    """Tabulate the fit of several models of the same data.

    Parameters
    ----------
    models : mapping
        Fitted likelihood models by name.

    Returns
    -------
    DataFrame
        One row per model: ``deviance``, ``n_parameters``, ``aic`` and ``bic``, and
        ``qic`` and ``qicu`` if every model has them.

    Examples
    --------
    >>> from melodic_lib import Melodic, compare_models
    >>> from melodic_lib.data import load_alcohol
    >>> data = load_alcohol()
    >>> fits = {m: Melodic(m).fit(data.X, data.Y, data.weights) for m in (1, 2)}
    >>> compare_models(fits)["n_parameters"].tolist()
    [7, 9]
    """
    if not models:
        raise ValueError("models is empty. Pass fitted models by name.")
    for model in models.values():
        _require_likelihood(model)
        check_is_fitted(model)
    people = {name: round(model.n_people_, 6) for name, model in models.items()}
    if len(set(people.values())) > 1:
        raise ValueError(
            f"The models were fitted to different numbers of people ({people}), so "
            "their deviances cannot be compared. Refit them on the same rows."
        )
    columns = [*_CRITERIA]
    if all(hasattr(model, "qicu_") for model in models.values()):
        columns += _QUASI_CRITERIA
    return pd.DataFrame(
        {c: [getattr(model, f"{c}_") for model in models.values()] for c in columns},
        index=list(models),
    )


def compare_dimensions(
    model: Any,
    X: Data,
    Y: Data = None,
    n_components: Iterable[int] = (1, 2, 3),
    sample_weight: Data = None,
) -> pd.DataFrame:
    """Refit a model in several dimensionalities, and tabulate the fits.

    Parameters
    ----------
    model : estimator
        A likelihood model with an ``n_components`` parameter. It is not changed.
    X, Y : array or DataFrame
        The arguments of ``fit``. For a model without predictors, pass the
        responses as the only table.
    n_components : iterable of int
        The dimensionalities to fit.
    sample_weight : array, optional
        Frequencies of the rows.

    Returns
    -------
    DataFrame
        As :func:`compare_models`, with one row per dimensionality.

    Examples
    --------
    >>> from melodic_lib import Melodic, compare_dimensions
    >>> from melodic_lib.data import load_alcohol
    >>> data = load_alcohol()
    >>> fits = compare_dimensions(Melodic(), data.X, data.Y, [1, 2], data.weights)
    >>> int(fits["bic"].idxmin())
    1
    """
    _require_likelihood(model)
    parameters = model.get_params()
    if "n_components" not in parameters or parameters.get("structure") is not None:
        raise ValueError(
            f"The dimensionality of this {type(model).__name__} is not set by "
            "n_components. Fit each structure yourself and call compare_models."
        )
    data = (X,) if Y is None else (X, Y)
    fits = {
        m: clone(model).set_params(n_components=m).fit(*data, sample_weight)
        for m in n_components
    }
    return compare_models(fits).rename_axis("n_components")


def compare_predictors(
    model: Any, X: Data, Y: Data, sample_weight: Data = None
) -> pd.DataFrame:
    """Refit a model without each predictor in turn, and tabulate the fits.

    A categorical predictor leaves with all its dummy columns.

    Parameters
    ----------
    model : estimator
        A likelihood model with predictors. It is not changed.
    X, Y, sample_weight : array or DataFrame
        The arguments of ``fit``.

    Returns
    -------
    DataFrame
        As :func:`compare_models`. The row ``"(none)"`` is the full model, and each
        other row is named for the predictor left out.

    Examples
    --------
    >>> from melodic_lib import Melodic, compare_predictors
    >>> from melodic_lib.data import load_alcohol
    >>> data = load_alcohol()
    >>> list(compare_predictors(Melodic(1), data.X, data.Y, data.weights).index)
    ['(none)', 'race', 'gender']
    """
    _require_likelihood(model)
    fits = {"(none)": clone(model).fit(X, Y, sample_weight)}
    frame = as_frame(X, "X")
    if frame.shape[1] < 2:
        raise ValueError("X has one predictor. Leaving one out needs at least two.")
    if not isinstance(X, pd.DataFrame):  # an array's rows pair off by position
        for other in (sample_weight, Y):
            frame.index = other.index if hasattr(other, "iloc") else frame.index
    for name in frame:
        try:
            fits[name] = clone(model).fit(frame.drop(columns=name), Y, sample_weight)
        except ValueError as error:
            raise ValueError(f"Without predictor {name!r}: {error}") from error
    return compare_models(fits).rename_axis("left_out")


def _require_likelihood(model: Any) -> None:
    if not hasattr(type(model), "aic_"):
        raise TypeError(
            f"{type(model).__name__} has no likelihood, so it has no deviance or AIC. "
            "Compare it by cross_val_score, with a scorer from melodic_lib.metrics."
        )
