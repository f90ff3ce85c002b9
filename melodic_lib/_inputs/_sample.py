"""The checked and coded data that a model is fitted to."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from melodic_lib._inputs._columns import as_frame, has_names, listed
from melodic_lib._inputs._predictors import PredictorCoding, check_variation
from melodic_lib._inputs._responses import Kind, ResponseCoding, one_level
from melodic_lib._typing import Array, Data


@dataclass(frozen=True)
class Sample:
    """Private copies of the data. Rows with weight zero are not among them."""

    #: n x P floats; n x 0 for a model without predictors.
    X: Array
    #: n x R codes 0, 1, ..., with -1 for missing.
    Y: Array
    weights: Array
    index: pd.Index
    predictors: PredictorCoding
    responses: ResponseCoding
    #: Which of the rows that were given had a weight above zero.
    kept: Array

    @classmethod
    def read(cls, X: Data | None, Y: Data, sample_weight: Data, kind: Kind) -> Self:
        """Check and code a user's data. ``X`` is None where there are no predictors."""
        if Y is None:
            raise ValueError(
                "This model requires y to be passed, but the target y is None. Pass "
                "the responses as Y."
            )
        predictors = None if X is None else as_frame(X, "X")
        responses = as_frame(Y, "Y")
        weights = read_weights(sample_weight, len(responses))
        check_alignment(X, Y, sample_weight)
        if not (kept := weights > 0).all():
            predictors = None if predictors is None else predictors[kept]
            responses, weights = responses[kept], weights[kept]
        if predictors is not None and len(predictors) == 1:
            raise ValueError(
                "Too few rows: X has 1 sample with a positive weight. Pass one row per "
                "person."
            )

        if predictors is None:
            coding, matrix = PredictorCoding((), {}, False), np.empty((len(weights), 0))
        else:
            coding = PredictorCoding.learn(predictors, has_names(X))
            matrix = coding.encode(predictors)
            check_variation(matrix, coding.names)
        flat = np.ndim(Y) == 1 if hasattr(Y, "ndim") else np.asarray(Y).ndim == 1
        levels, codes = ResponseCoding.learn(responses, kind, has_names(Y), flat)
        return cls(matrix, codes, weights, responses.index, coding, levels, kept)

    def reweighted(self, weights: Array) -> Self:
        """Return the same people with other frequencies, as in a bootstrap resample."""
        kept = np.flatnonzero(weights)
        X, Y = self.X[kept], self.Y[kept]
        check_variation(X, self.predictors.names)
        highest = Y.max(axis=0)
        for r in np.flatnonzero(((highest == Y) | (Y < 0)).all(axis=0)):
            name = self.responses.names[r]
            raise one_level(name, self.responses.levels[name][highest[r] :][:1])
        return replace(
            self, X=X, Y=Y, weights=weights[kept].astype(float), index=self.index[kept]
        )

    def without(self, columns: Collection[str]) -> Self:
        """Return the same people without some columns of X, each with its dummies."""
        coding = self.predictors
        left = tuple(name for name in coding.columns if name not in columns)
        levels = {name: own for name, own in coding.levels.items() if name in left}
        coded = [name in left for name in coding.columns for _ in coding.names_of(name)]
        predictors = replace(coding, columns=left, levels=levels)
        return replace(self, X=self.X[:, coded], predictors=predictors)

    def require_complete(self, model: str) -> None:
        """Refuse missing responses, for a model that needs whole profiles."""
        require_complete(self.Y, self.responses.names, model)


def require_complete(Y: Array, names: list[str], model: str) -> None:
    """Refuse coded responses with missing values."""
    if (missing := Y < 0).any():
        raise ValueError(
            f"{model} cannot use missing responses, and {missing.any(axis=1).sum()} "
            f"row(s) lack {listed(np.array(names)[missing.any(axis=0)])}. Drop those "
            "rows from X and Y, or use Melodic, which keeps them."
        )


def read_weights(sample_weight: Data, n_rows: int) -> Array:
    """Return a checked copy of the frequencies; ones if there are none."""
    if sample_weight is None:
        return np.ones(n_rows)
    if isinstance(sample_weight, np.ma.MaskedArray):
        sample_weight = np.ma.filled(sample_weight.astype(float), np.nan)
    try:
        weights = np.array(sample_weight, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError("sample_weight must hold one number per row.") from error
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but the data have {n_rows} "
            "rows. Pass one frequency per row."
        )
    if (bad := ~(np.isfinite(weights) & (weights >= 0))).any():
        raise ValueError(
            "sample_weight is negative, missing or infinite at position(s) "
            f"{listed(np.flatnonzero(bad))}. Weights are frequencies: use 0 or more."
        )
    if weights.max() > 1e15 or 0 < weights.max() < 1e-15:
        raise ValueError(
            f"The largest sample_weight is {weights.max():g}. Weights are frequencies: "
            "rescale them to sum to the number of people."
        )
    if not weights.any():
        raise ValueError("Every sample_weight is zero. Give some rows a frequency.")
    return weights


def check_alignment(X: Data | None, Y: Data, sample_weight: Data = None) -> None:
    """Refuse arguments whose rows may not be the same people."""
    if X is not None and (n_x := len(as_sized(X))) != (n_y := len(as_sized(Y))):
        raise ValueError(
            f"X has {n_x} rows but Y has {n_y}. Select the same people in both."
        )
    indexed = [
        (name, data.index)
        for name, data in (("X", X), ("Y", Y), ("sample_weight", sample_weight))
        if isinstance(data, pd.DataFrame | pd.Series)
    ]
    for name, index in indexed[1:]:
        first, reference = indexed[0]
        if not index.equals(reference):
            raise ValueError(
                f"The indexes of {first} and {name} differ, so their rows may be "
                f"different people. Align them with {name}.loc[{first}.index], or pass "
                f"{name}.to_numpy() if the rows already correspond."
            )


def as_sized(data: Data) -> Data:
    """Return ``data`` in a form that has a length."""
    return data if hasattr(data, "__len__") else np.asarray(data)
