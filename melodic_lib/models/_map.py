"""What the models share that place people on a map by their predictors."""

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from melodic_lib._typing import Array, Data
from melodic_lib.models._base import Dimensions, PredictorModel, check_number
from melodic_lib.models._likelihood import INTERCEPT


class MapModel(TransformerMixin, Dimensions, PredictorModel):
    """Base of the models with scores U = X B. A subclass sets the attributes below."""

    predictor_weights_: Array
    loadings_: Array
    coef_: Array
    intercept_: Array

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

    def _free_effects(self) -> Array | None:
        """Return a basis for one predictor's effects: the span of the loadings."""
        left, values, _ = np.linalg.svd(self.loadings_, full_matrices=False)
        return left[:, values > 1e-10 * values.max()]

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
