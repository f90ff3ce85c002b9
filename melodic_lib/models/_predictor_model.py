"""What the models share that place people on a map by their predictors."""

from typing import Self

import numpy as np
import pandas as pd
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted

from melodic_lib._inputs._arguments import check_number
from melodic_lib._inputs._predictors import check_independence
from melodic_lib._inputs._sample import (
    Sample,
    check_alignment,
)
from melodic_lib._typing import Array, Data
from melodic_lib.models._base import INTERCEPT, Dimensions, Model


class PredictorModel(Dimensions, Model):
    """Base of the estimators that predict Y from X, through scores U = X B.

    A subclass's ``_fit`` sets the attributes below.
    """

    predictor_weights_: Array
    coef_: Array
    intercept_: Array

    def fit(self, X: Data, Y: Data, sample_weight: Data = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array or DataFrame, people x predictors
            Numbers are used as they are. Text and categorical columns are
            dummy-coded against their first level.
        Y : array or DataFrame, people x responses
            The responses, with NaN for a missing one.
        sample_weight : array, optional
            Frequencies: a row with weight 3 counts as three people.

        Returns
        -------
        self
        """
        return self._fit_sample(self._read(X, Y, sample_weight))

    def _read(self, X: Data, Y: Data, sample_weight: Data) -> Sample:
        if X is None:
            raise ValueError("X is None. Pass the predictors, one row per person.")
        return super()._read(X, Y, sample_weight)

    def _describe(self, sample: Sample) -> None:
        self._check_predictors(sample)
        self.n_features_in_ = len(sample.predictors.columns)
        if sample.predictors.named:
            self.feature_names_in_ = np.array(sample.predictors.columns, dtype=object)
        self.predictor_names_ = np.array(sample.predictors.names, dtype=object)
        self.predictor_means_ = sample.weights @ sample.X / self.n_people_
        centred = sample.X - self.predictor_means_
        squares = sample.weights @ np.square(centred, out=centred)
        # Weights that sum to little more than one are shares, not frequencies.
        divisor = self.n_people_ - 1 if self.n_people_ >= 2 else self.n_people_
        self.predictor_scales_ = np.sqrt(squares / divisor)

    def _check_predictors(self, sample: Sample) -> None:
        """Refuse predictors that do not determine their slopes, unless a ridge does."""
        remedy = ""
        if hasattr(self, "ridge"):
            check_number("ridge", self.ridge, 0)
            if self.ridge:
                return
            remedy = ", or set ridge to a small value such as 0.01"
        check_independence(sample.X, sample.weights, sample.predictors.names, remedy)

    def _read_predictors(self, X: Data) -> Array:
        """Return the coded predictors of new people."""
        check_is_fitted(self)
        return self._sample.predictors.encode_new(X, type(self).__name__)

    def _read_new(self, X: Data, Y: Data, sample_weight: Data) -> tuple[Array, ...]:
        """Return the coded predictors, responses and frequencies of new people."""
        matrix = self._read_predictors(X)
        check_alignment(X, Y, sample_weight)
        return matrix, *self._read_responses(Y, sample_weight)

    def _count_dimensions(self, rank: int | None) -> int:
        """Return the number of dimensions. None is the most that the slopes allow."""
        shape = len(self.predictor_names_), len(self.response_names_)
        if rank is None:
            return min(shape)
        why = f"There are {shape[0]} predictor(s) and {shape[1]} response(s)."
        check_number("n_components", rank, 1, min(shape), whole=True, why=why)
        return rank

    def _positions(self, X: Array) -> Array:
        return (X - self.predictor_means_) @ self.predictor_weights_

    @property
    def scores_(self) -> Array:
        """The training rows' positions on the map, people x dimensions (U)."""
        check_is_fitted(self)
        return self._positions(self._sample.X)

    def transform(self, X: Data) -> Array:
        """Return the people's positions on the map, people x dimensions."""
        return self._positions(self._read_predictors(X))

    def _implied(self, outcomes: Array, standardized: bool) -> pd.DataFrame:
        """Return the intercepts on top of the slopes, with a column per outcome."""
        intercepts, slopes = self.intercept_, self.coef_
        if standardized:
            intercepts = intercepts + slopes @ self.predictor_means_
            slopes = slopes * self.predictor_scales_
        return pd.DataFrame(
            np.vstack([intercepts, slopes.T]),
            index=[INTERCEPT, *self.predictor_names_],
            columns=list(outcomes),
        )

    def _facts(self) -> dict[str, str]:
        facts = super()._facts()
        people = {"People": facts.pop("People")}
        return people | {"Predictors": str(len(self.predictor_names_))} | facts

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        # Not a classifier by type, whose predict_proba would have a column per class.
        tags.classifier_tags = ClassifierTags(multi_class=False, multi_label=True)
        return tags
