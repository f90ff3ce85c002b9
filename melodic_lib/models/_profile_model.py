"""What a fitted stereotype model says: probabilities, odds and odds ratios."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from melodic_lib._display import Table
from melodic_lib._inputs._columns import check_size, listed
from melodic_lib._typing import Array, Data
from melodic_lib.core._majorization import row_blocks
from melodic_lib.core._profiles import Term
from melodic_lib.core._stereotype import MultinomialLoss, normalize
from melodic_lib.models._likelihood import StandardErrors
from melodic_lib.models._map import MapModel
from melodic_lib.models._terms import Terms, in_order, locate, term_names
from melodic_lib.plots._stereotype import stereotype_biplot


class ProfileModel(MapModel, StandardErrors):
    """Base of ``ExtendedStereotype``, which sets the attributes below."""

    _allows_missing = False

    _terms: Terms
    #: (1 + P) x J: the intercept and slopes of each profile, in the user's units.
    _by_profile: Array
    profiles_: Array
    effect_terms_: Array
    association_terms_: Array
    association_weights_: Array

    def _restricts_rank(self) -> bool:
        pattern = self._terms.pattern
        return bool(pattern.all()) and 0 < self.n_components_ < min(pattern.shape)

    def _thetas(self, X: Array) -> Iterator[tuple[slice, Array]]:
        """Yield the linear predictor, a block of rows at a time."""
        for rows in row_blocks(len(X), len(self.profiles_)):
            yield rows, X[rows] @ self._by_profile[1:] + self._by_profile[0]

    def predict_profile_proba(self, X: Data) -> Array:
        """Return the probability of each row of ``profiles_``, people x profiles."""
        X = self._read_predictors(X)
        remedy = "Predict for fewer people at a time."
        check_size(len(X), len(self.profiles_), "The profile probabilities", remedy)
        return normalize(X @ self._by_profile[1:] + self._by_profile[0])[0]

    def predict_proba(self, X: Data) -> Array:
        """Return the marginal probability of a 1, people x responses."""
        thetas = self._thetas(self._read_predictors(X))
        sums = np.vstack([normalize(theta)[0] @ self.profiles_ for _, theta in thetas])
        return np.minimum(sums, 1)

    def predict(self, X: Data) -> Array:
        """Return the most probable profile, in the levels of Y.

        It can differ from the more probable level of each response taken singly,
        which is ``predict_proba(X) > 0.5``.
        """
        thetas = self._thetas(self._read_predictors(X))
        best = np.concatenate([theta.argmax(axis=1) for _, theta in thetas])
        return self._sample.responses.decode(self.profiles_[best])

    def score(self, X: Data, Y: Data, sample_weight: Data = None) -> float:
        """Return the log-likelihood of the profiles, per person.

        It is minus infinity, with a warning, if someone has a profile that is not
        among ``profiles_``.
        """
        X, Y, weights = self._read_new(X, Y, sample_weight)
        position = locate(Y, self.profiles_)
        if unseen := np.count_nonzero((position < 0) & (weights > 0)):
            warnings.warn(
                f"{unseen} row(s) have a profile that was not observed in the fit, and "
                'so has probability zero. Refit with profiles="all" to score them.',
                stacklevel=2,
            )
            return -np.inf
        loss = MultinomialLoss(position)
        total = sum(
            weights[rows] @ loss.evaluate(theta, rows)[0]
            for rows, theta in self._thetas(X)
        )
        return float(-total / weights.sum())

    def log_odds(self, X: Data, given: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Return the log odds of each response, conditional on the other responses.

        Parameters
        ----------
        X : array or DataFrame, people x predictors
        given : mapping, optional
            Levels at which to hold other responses, such as ``{"wheeze": 1}``. The
            log odds are averaged over both levels of each response not named. They
            follow from the terms, even where a profile involved was not observed.

        Returns
        -------
        DataFrame
            One column for each response that is not in ``given``.

        Examples
        --------
        >>> from melodic_lib import ExtendedStereotype
        >>> from melodic_lib.data import load_coalminers
        >>> miners = load_coalminers()
        >>> model = ExtendedStereotype(1, 2).fit(miners.X, miners.Y, miners.weights)
        >>> model.log_odds([[22], [62]], given={"wheeze": 1}).round(2)
           breathlessness
        0           -1.82
        1            0.98
        """
        return self._contrasts(X, 1, given)

    def log_odds_ratios(
        self, X: Data, given: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        """Return the log odds ratio of each pair, conditional on the other responses.

        Parameters
        ----------
        X, given
            As for :meth:`log_odds`. ``given`` matters only if the model has terms
            of three or more responses.

        Returns
        -------
        DataFrame
            One column for each pair of responses that are not in ``given``.

        Examples
        --------
        >>> from melodic_lib import ExtendedStereotype
        >>> from melodic_lib.data import load_coalminers
        >>> miners = load_coalminers()
        >>> model = ExtendedStereotype(1, 2).fit(miners.X, miners.Y, miners.weights)
        >>> model.log_odds_ratios([[22], [62]]).round(2)
           breathlessness:wheeze
        0                   3.72
        1                   2.39
        """
        return self._contrasts(X, 2, given)

    def _contrasts(
        self, X: Data, order: int, given: Mapping[str, Any] | None
    ) -> pd.DataFrame:
        matrix, names = self._read_predictors(X), self._sample.responses.names
        held = self._read_given({} if given is None else given)
        others = [r for r in range(len(names)) if r not in held]
        if len(others) < order:
            raise ValueError(
                f"This needs {order} response(s) that are not in given, and there "
                f"are {len(others)}."
            )
        targets = list(combinations(others, order))
        check_size(len(matrix), len(targets), "The result", "Pass fewer people.")
        column = {target: k for k, target in enumerate(targets)}

        def shares(terms: list[Term]) -> Array:
            # A term adds to the contrast of its free responses, times the codes of
            # its held ones. With a further free response it averages to zero.
            result = np.zeros((len(terms), len(targets)))
            for t, term in enumerate(terms):
                free = tuple(r for r in term if r not in held)
                if free in column:
                    result[t, column[free]] = np.prod([held.get(r, 1) for r in term])
            return result

        values = matrix @ (self.coef_.T @ shares(self._terms.effects))
        values += self.association_weights_ @ shares(in_order(self._terms.kept))
        index = X.index if isinstance(X, pd.DataFrame | pd.Series) else None
        return pd.DataFrame(values, index=index, columns=term_names(targets, names))

    def _read_given(self, given: Mapping[str, Any]) -> dict[int, float]:
        """Return the position and the code, -1/2 or 1/2, of each held response."""
        coding = self._sample.responses
        if not isinstance(given, Mapping) or not {*given} <= {*coding.names}:
            raise ValueError(
                f"given must map responses to their levels, but is {given!r}. The "
                f"responses are {listed(coding.names, 30)}."
            )
        row = {name: [given.get(name, own[0])] for name, own in coding.levels.items()}
        codes = coding.encode(pd.DataFrame(row))[0]
        if (codes < 0).any():
            raise ValueError("given has a missing level. Leave that response out.")
        return {r: codes[r] - 0.5 for r, name in enumerate(row) if name in given}

    def implied_coefficients(self, standardized: bool = False) -> pd.DataFrame:
        """Return the intercept and slopes of each term in ``effects``.

        Parameters
        ----------
        standardized : bool
            If true, slopes are per standard deviation (divisor n - 1), and the
            intercepts are those of the average person.

        Returns
        -------
        DataFrame
            The intercept and the predictors in rows, the terms in columns.
        """
        check_is_fitted(self)
        return self._implied(self.effect_terms_, standardized)

    def wald_tests(self, cov_type: str = "sandwich") -> pd.DataFrame:
        """Test, for each predictor that has effects, that all of them are zero.

        The dummy columns of a categorical predictor are tested together.

        Returns
        -------
        DataFrame
            ``statistic``, ``df`` and ``p_value`` per column of X.
        """
        tests = super().wald_tests(cov_type)
        return tests[tests["df"] > 0]

    def biplot(
        self,
        ax: Axes | None = None,
        *,
        dimensions: int | Sequence[int] | None = None,
        people: bool = True,
        terms: bool | Sequence[str] = True,
        predictors: bool | Sequence[str] = True,
        profiles: bool = False,
    ) -> Axes:
        """Draw people, predictors and terms in one picture.

        Grey dots are people. A predictor is an axis with a marker at every standard
        deviation. A term is an axis with a marker at every unit of its conditional
        log odds or log odds ratio: project a person onto it to read how far they
        are from the average person. Close markers mean a strong effect. Where the
        model has more dimensions than are drawn, the others are held at zero.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure.
        dimensions : int or pair of int, optional
            The dimensions to draw, counted from 1. By default the first two.
        people : bool
            Whether to draw the people.
        terms, predictors : bool or list of names
            Whether to draw these axes, or which ones.
        profiles : bool
            Whether to draw ``profile_scores_``, for at most 64 profiles. Moving
            from one profile's point towards another's favours the second.

        Returns
        -------
        matplotlib Axes
        """
        check_is_fitted(self)
        return stereotype_biplot(
            self, ax, dimensions, people, terms, predictors, profiles
        )

    def _facts(self) -> dict[str, str]:
        facts = list(super()._facts().items())
        possible = f"2^{len(self.response_names_)}"
        facts.insert(3, ("Profiles", f"{len(self.profiles_):,} of {possible}"))
        return dict(facts)

    def _tables(self) -> list[Table]:
        average = pd.Series(self.association_weights_, list(self.association_terms_))
        implied = self.implied_coefficients(standardized=True)
        average[implied.columns] = implied.iloc[0]
        caption = "Conditional log odds and log odds ratios of the average person"
        tables = [Table(average.rename("value"), 2, caption)]
        if self.n_components_:
            caption = "Their change per standard deviation of each predictor"
            tables.append(Table(implied.iloc[1:].T, 2, caption))
        return tables
