"""What every estimator shares: reading the data, warning, reporting."""

import sys
import warnings
from typing import ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from melodic_lib._display import Summary, Table
from melodic_lib._inputs._responses import Kind
from melodic_lib._inputs._sample import (
    Sample,
    read_weights,
    require_complete,
)
from melodic_lib._typing import Array, Data

INTERCEPT = "(intercept)"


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


class Model(BaseEstimator):
    """Base of every estimator. A subclass supplies ``_fit`` and ``_tables``."""

    #: The heading of the summary.
    _title: ClassVar[str]
    _response_kind: ClassVar[Kind] = "binary"
    _allows_missing: ClassVar[bool] = True

    def _fit(self, sample: Sample, warm: Self | None = None) -> None:
        """Set the fitted attributes, starting from the fit ``warm`` if there is one."""
        raise NotImplementedError

    def _read(self, X: Data, Y: Data, sample_weight: Data) -> Sample:
        """Check and code the arguments of ``fit``. X is None if there is none."""
        return Sample.read(X, Y, sample_weight, self._response_kind)

    def _fit_sample(
        self, sample: Sample, warm: Self | None = None, *, quiet: bool = False
    ) -> Self:
        """Fit coded data. Resampling enters here, past the cost of reading.

        A ``quiet`` fit raises no warning. Its troubles show in ``_separated``,
        ``converged_`` and the summary.
        """
        for name in [n for n in vars(self) if n.endswith("_") and n[0] != "_"]:
            delattr(self, name)
        self._fitted, self._quiet = False, quiet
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
        if self._quiet:
            return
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


class Dimensions(TransformerMixin):
    """Mixin for a model whose ``transform`` gives scores on named dimensions."""

    n_components_: int
    loadings_: Array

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
