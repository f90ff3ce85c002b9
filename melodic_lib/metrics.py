"""Error rates and confusion tables for predictions of several yes/no responses.

They take the output of any model's ``predict``, and read responses and weights as
``fit`` does. Two DataFrames are matched by column name. A row without any prediction,
as ``missing_predictors="drop"`` gives, is left out. ``neg_joint_error`` and
``neg_marginal_error`` are the two errors as scikit-learn scorers, which are negated
so that higher is better.

>>> from sklearn.model_selection import cross_val_score
>>> from melodic_lib import JointLDA
>>> from melodic_lib.metrics import neg_joint_error
>>> X, Y = [[0], [10], [1], [11], [2], [12]], [[0, 0], [1, 1]] * 3
>>> abs(cross_val_score(JointLDA(1), X, Y, cv=3, scoring=neg_joint_error))
array([0., 0., 0.])
"""

import numpy as np
import pandas as pd
from sklearn.metrics import make_scorer

from melodic_lib._inputs._columns import as_frame, check_size, has_names, listed
from melodic_lib._inputs._responses import ResponseCoding, paired_levels
from melodic_lib._inputs._sample import read_weights, require_complete
from melodic_lib._typing import Array, Data
from melodic_lib.core._profiles import observed_profiles, profile_names

__all__ = [
    "joint_confusion",
    "joint_error",
    "marginal_error",
    "neg_joint_error",
    "neg_marginal_error",
    "response_confusion",
]


def joint_error(Y_true: Data, Y_pred: Data, *, sample_weight: Data = None) -> float:
    """Return the share of people with at least one response predicted wrongly.

    See :doc:`/book/joint_lda/model`.

    Parameters
    ----------
    Y_true, Y_pred : array or DataFrame, people x responses
        The actual and the predicted responses. A person with missing responses is
        judged on the others, and is left out if there are none.
    sample_weight : array, optional
        Frequencies.

    Examples
    --------
    >>> from melodic_lib.metrics import joint_error
    >>> joint_error([[0, 1], [1, 1]], [[0, 1], [1, 0]])
    0.5
    """
    wrong, known, weights = _mistakes(Y_true, Y_pred, sample_weight)
    return float(weights @ wrong.any(axis=1) / (weights @ known.any(axis=1)))


def marginal_error(Y_true: Data, Y_pred: Data, *, sample_weight: Data = None) -> float:
    """Return the share of all responses that are predicted wrongly.

    See :doc:`/book/joint_lda/model`.

    Parameters
    ----------
    Y_true, Y_pred : array or DataFrame, people x responses
        The actual and the predicted responses. Missing responses are left out.
    sample_weight : array, optional
        Frequencies.

    Examples
    --------
    >>> from melodic_lib.metrics import marginal_error
    >>> marginal_error([[0, 1], [1, 1]], [[0, 1], [1, 0]])
    0.25
    """
    wrong, known, weights = _mistakes(Y_true, Y_pred, sample_weight)
    return float(weights @ wrong.sum(axis=1) / (weights @ known.sum(axis=1)))


#: Minus the joint error, as a scorer.
neg_joint_error = make_scorer(joint_error, greater_is_better=False)
#: Minus the marginal error, as a scorer.
neg_marginal_error = make_scorer(marginal_error, greater_is_better=False)


def joint_confusion(
    Y_true: Data, Y_pred: Data, *, sample_weight: Data = None
) -> pd.DataFrame:
    """Count the people by actual profile (rows) and predicted profile (columns).

    See :doc:`/book/joint_lda/drugs`.

    Parameters
    ----------
    Y_true, Y_pred : array or DataFrame, people x responses
        The actual and the predicted responses. None may be missing.
    sample_weight : array, optional
        Frequencies.

    Returns
    -------
    DataFrame
        Square, over the profiles that occur in either argument, named by their digits.

    Examples
    --------
    >>> from melodic_lib.metrics import joint_confusion
    >>> joint_confusion([[0, 1], [1, 1], [1, 1]], [[0, 1], [1, 1], [0, 1]])
    predicted  01  11
    actual
    01          1   0
    11          1   1
    """
    actual, predicted, weights, names = _read(Y_true, Y_pred, sample_weight, True)
    require_complete(actual, names, "joint_confusion")
    profiles, place = observed_profiles(np.vstack([actual, predicted]))
    size, labels = len(profiles), profile_names(profiles)
    check_size(size, size, "The confusion table", "Use response_confusion.")
    cells = place[: len(actual)] * size + place[len(actual) :]
    return pd.DataFrame(
        np.bincount(cells, weights, size**2).reshape(size, size),
        pd.Index(labels, name="actual"),
        pd.Index(labels, name="predicted"),
    )


def response_confusion(
    Y_true: Data, Y_pred: Data, *, sample_weight: Data = None
) -> pd.DataFrame:
    """Return the two-by-two confusion table of each response, one to a row.

    See :doc:`/book/joint_lda/drugs`.

    Parameters
    ----------
    Y_true, Y_pred : array or DataFrame, people x responses
        The actual and the predicted responses. Missing responses are left out.
    sample_weight : array, optional
        Frequencies.

    Examples
    --------
    >>> from melodic_lib.metrics import response_confusion
    >>> response_confusion([[0, 1], [1, 1], [1, 0]], [[0, 1], [1, 1], [0, 1]])
        true 1  false 0  false 1  true 0
    y0       1        1        0       1
    y1       2        0        1       0
    """
    actual, predicted, weights, names = _read(Y_true, Y_pred, sample_weight, True)
    cells = np.where(actual < 0, 4, 3 - 2 * actual - predicted)
    counts = [np.bincount(column, weights, 5)[:4] for column in cells.T]
    return pd.DataFrame(counts, names, ["true 1", "false 0", "false 1", "true 0"])


def _mistakes(Y_true: Data, Y_pred: Data, sample_weight: Data) -> tuple[Array, ...]:
    """Return which responses are wrong, which are known, and the frequencies."""
    actual, predicted, weights, _ = _read(Y_true, Y_pred, sample_weight, False)
    known, weights = actual >= 0, np.ones(len(actual)) if weights is None else weights
    if not known[weights > 0].any():
        raise ValueError("Every response in Y_true is missing. Pass observed ones.")
    return known & (actual != predicted), known, weights


def _read(
    Y_true: Data, Y_pred: Data, sample_weight: Data, ordered: bool
) -> tuple[Array, Array, Array | None, list[str]]:
    """Return the codes of both tables, the frequencies if given, and the names.

    If ``ordered``, the code 1 is the yes. Otherwise any two words will do.
    """
    true, pred = as_frame(Y_true, "Y"), as_frame(Y_pred, "Y")
    if true.shape != pred.shape:
        raise ValueError(
            f"Y_true has shape {true.shape} but Y_pred has {pred.shape}. Pass the same "
            "people and responses in both."
        )
    if has_names(Y_true) and has_names(Y_pred):
        if absent := [name for name in true if name not in pred]:
            raise ValueError(f"Y_pred lacks the column(s) {listed(absent)}. Add them.")
        pred = pred[true.columns]
    weights = read_weights(sample_weight, Y_true=Y_true, Y_pred=Y_pred)
    pred = pred.set_axis(true.columns, axis=1)
    levels = {name: paired_levels(true[name], pred[name], ordered) for name in true}
    coding = ResponseCoding(levels, "binary", named=True)
    actual, predicted = coding.encode(true), coding.encode(pred)
    rows = (predicted >= 0).any(axis=1)
    if (gaps := (predicted[rows] < 0).any(axis=0) | (not rows.any())).any():
        raise ValueError(
            f"Y_pred has missing values in {listed(true.columns[gaps])}. Predict all "
            "of a person's responses."
        )
    given = None if sample_weight is None else weights[rows]
    return actual[rows], predicted[rows], given, coding.names
