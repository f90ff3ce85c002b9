"""What every estimator shares: reading the data, checking arguments, reporting."""

import sys
import warnings
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted

from melodic_lib._display import Summary, Table
from melodic_lib._inputs._predictors import check_independence
from melodic_lib._inputs._responses import Kind
from melodic_lib._inputs._sample import (
    Sample,
    check_alignment,
    read_weights,
    require_complete,
)
from melodic_lib._typing import Array, Data


class SeparationWarning(ConvergenceWarning):
    """Some responses are predicted perfectly, so no finite estimates exist.

    Examples
    --------
    >>> import warnings
    >>> from melodic_lib import Melodic, SeparationWarning
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     _ = Melodic(1).fit([[1], [2], [3], [4]], [0, 0, 1, 1])
    >>> caught[0].category is SeparationWarning
    True
    """


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Refuse an argument that is not one of ``choices``."""
    if not any(type(value) is type(c) and value == c for c in choices):
        options = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {options}, not {value!r}.")


def check_number(
    name: str,
    value: Any,
    low: float,
    high: float = np.inf,
    *,
    whole: bool = False,
    why: str = "",
) -> None:
    """Refuse an argument that is not a finite number from ``low`` to ``high``."""
    kind = Integral if whole else Real
    right_type = isinstance(value, kind) and not isinstance(value, bool)
    if not (right_type and np.isfinite(value) and low <= value <= high):
        span = f"from {low} to {high}" if high < np.inf else f"of at least {low}"
        noun = "a whole number" if whole else "a number"
        allowed = low if low == high else f"{noun} {span}"
        raise ValueError(f"{name} must be {allowed}, not {value!r}. {why}".strip())


class Model(BaseEstimator):
    """Base of every estimator. A subclass supplies ``_fit`` and ``_tables``."""

    #: The heading of the summary.
    _title: ClassVar[str]
    _response_kind: ClassVar[Kind] = "binary"
    _allows_missing: ClassVar[bool] = True

    def _fit(self, sample: Sample, warm: Self | None = None) -> None:
        """Set the fitted attributes, starting from the fit ``warm`` if there is one."""
        raise NotImplementedError

    def _fit_sample(self, sample: Sample, warm: Self | None = None) -> Self:
        """Fit coded data. Resampling enters here, past the cost of reading."""
        for name in [n for n in vars(self) if n.endswith("_") and n[0] != "_"]:
            delattr(self, name)
        self._fitted = False
        if not self._allows_missing:
            sample.require_complete(type(self).__name__)
        self._sample = sample
        self._warnings: list[str] = []
        self._separated = False  # whether the optimum lies at infinity
        self.response_names_ = np.array(sample.responses.names, dtype=object)
        self.n_people_ = float(sample.weights.sum())
        self._describe(sample)
        self._fit(sample, warm)
        self._fitted = True
        return self

    def _describe(self, sample: Sample) -> None:
        """Check and record what depends on the data alone."""

    def __sklearn_is_fitted__(self) -> bool:
        return getattr(self, "_fitted", False)

    def _warn(self, message: str, category: type[Warning] = UserWarning) -> None:
        """Warn now, and again in the summary."""
        self._warnings.append(message)
        self._separated |= category is SeparationWarning
        package = __name__.partition(".")[0]
        level, frame = 1, sys._getframe()
        while frame.f_back and frame.f_globals.get("__name__", "").startswith(package):
            level, frame = level + 1, frame.f_back
        warnings.warn(message, category, stacklevel=level)

    def _read_responses(
        self, Y: Data, sample_weight: Data = None
    ) -> tuple[Array, Array]:
        """Return the codes and frequencies of new responses."""
        check_is_fitted(self)
        responses = self._sample.responses
        codes = responses.encode_new(Y)
        if not self._allows_missing:
            require_complete(codes, responses.names, type(self).__name__)
        return codes, read_weights(sample_weight, len(codes))

    def _facts(self) -> dict[str, str]:
        facts = {
            "People": f"{self.n_people_:,.10g}",
            "Responses": str(len(self.response_names_)),
        }
        if missing := self._sample.weights @ (self._sample.Y < 0).sum(axis=1):
            facts["Missing responses, left out of the loss"] = f"{missing:,.10g}"
        if hasattr(self, "n_components_"):
            facts["Dimensions"] = str(self.n_components_)
        return facts

    def _tables(self) -> list[Table]:
        raise NotImplementedError

    def summary(self) -> Summary:
        """Return the fit, the estimates, the coding of the data and any warnings.

        Print the result in a terminal, or leave it as the last line of a cell.
        """
        check_is_fitted(self)
        notes = self._sample.responses.notes() + self._sample.predictors.notes()
        notes += [f"Warning: {message}" for message in self._warnings]
        return Summary(self._title, self._facts(), self._tables(), notes)


class PredictorModel(Model):
    """Base of the estimators that predict Y from X."""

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
        if X is None:
            raise ValueError("X is None. Pass the predictors, one row per person.")
        return self._fit_sample(Sample.read(X, Y, sample_weight, self._response_kind))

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


class Dimensions:
    """Mixin for a model whose ``transform`` gives scores on named dimensions."""

    n_components_: int

    @property
    def dimension_names_(self) -> Array:
        """The names of the dimensions."""
        numbered = [f"dimension {m + 1}" for m in range(self.n_components_)]
        return np.array(
            getattr(self, "_dimension_names", None) or numbered, dtype=object
        )

    def get_feature_names_out(self, input_features: Data = None) -> Array:
        """Return the names of the columns that ``transform`` gives."""
        check_is_fitted(self)
        return self.dimension_names_
