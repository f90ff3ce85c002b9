"""The conditions of the simulation study, and the data that they generate."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from melodic_lib._inputs._arguments import check_choice, check_number
from melodic_lib._inputs._predictors import check_independence
from melodic_lib._inputs._sample import Sample
from melodic_lib._typing import Array, Data
from melodic_lib.core._joint_lda import canonical, cross_products
from melodic_lib.core._profiles import observed_profiles, term_design, terms_up_to
from melodic_lib.data._drugs import load_drug_consumption

PENALTIES = np.arange(101) / 100
N_FOLDS = 5
MAX_DIMENSIONS = 6

_MAX_PEOPLE = 50_000
_GENDER, _GENDER_CODE = 1, 0.48246
# exp(-x) is zero in double precision beyond this x.
_UNDERFLOW = 745.0
_MAX_REDRAWS = 1000


class Condition(NamedTuple):
    """One cell of the design."""

    dimensions: int
    n: int
    order: int
    dependent: bool


CONDITIONS = [
    Condition(*levels)
    for levels in product((2, 3, 4), (100, 1000, 2000), (1, 2), (True, False))
]


class Variant(NamedTuple):
    """The four points on which the thesis's tables and text differ, and one more."""

    #: Profile probabilities are proportional to exp(-distance ** power).
    power: int
    #: Whether the path on the whole sample is first order, whatever the condition.
    final_first_order: bool
    #: Whether gender is a fair coin, which the thesis's code then leaves uncentred.
    binary_gender: bool
    #: Whether the dimensionality is the position of the last surviving dimension.
    last_position: bool
    #: Whether people are drawn with the moments of the standardized predictors, to
    #: which the weights belong. The thesis takes those of the data file.
    standardized: bool = False


MAIN_VARIANTS = {
    "published": Variant(4, True, True, True),
    "described": Variant(2, False, False, False),
}
STANDARDIZED = {"standardized": Variant(4, True, True, True, standardized=True)}
#: As published, but following the text on one point. They run on ``PROBES`` only.
MIXED_VARIANTS = {
    "except-power": Variant(2, True, True, True),
    "except-order": Variant(4, False, True, True),
    "except-gender": Variant(4, True, False, True),
    "except-position": Variant(4, True, True, False),
}
VARIANTS = MAIN_VARIANTS | MIXED_VARIANTS | STANDARDIZED
PROBES = [Condition(3, n, order, False) for n, order in product((100, 1000), (1, 2))]


def design(profiles: Array, order: int) -> Array:
    """Return Z: an intercept and the 0/1 terms up to ``order``."""
    return term_design(profiles, [(), *terms_up_to(order, profiles.shape[1])])


@dataclass(frozen=True)
class Population:
    """A joint LDA fit to the drug data, taken as the truth."""

    #: The predictors' means and covariances: as given, and standardized.
    moments: list[tuple[Array, Array]]
    profiles: Array
    #: By order: the weights B, and the profile points V, in all dimensions.
    maps: dict[int, tuple[Array, Array]]

    @classmethod
    def from_drug_data(cls) -> Self:
        """Fit the five drugs, with all predictors but gender standardized."""
        drugs = load_drug_consumption("five")
        raw = np.asarray(drugs.X)
        X = (raw - raw.mean(axis=0)) / raw.std(axis=0, ddof=1)
        X[:, _GENDER] = raw[:, _GENDER]
        return cls._fit(raw, X, drugs.Y.to_numpy())

    @classmethod
    def from_data(cls, data: tuple[Data, Data]) -> Self:
        """Fit other data, standardized, with the second predictor as wide as gender."""
        if not isinstance(data, tuple | list) or len(data) != 2:
            raise ValueError("data must be a pair (X, Y) of predictors and responses.")
        sample = Sample.read(data[0], data[1], None, "binary")
        sample.require_complete("The simulation")
        check_independence(sample.X, sample.weights, sample.predictors.names, "")
        if min(sample.X.shape[1], sample.Y.shape[1]) < 2:
            raise ValueError("data needs at least two predictors and two responses.")
        X = (sample.X - sample.X.mean(axis=0)) / sample.X.std(axis=0, ddof=1)
        X[:, _GENDER] *= _GENDER_CODE
        return cls._fit(X, X, sample.Y)

    @classmethod
    def _fit(cls, raw: Array, X: Array, Y: Array) -> Self:
        profiles, profile = observed_profiles(Y)
        maps = {}
        for order in (1, 2):
            Z = design(profiles, order)
            products = cross_products(X, profile, np.ones(len(X)), Z)
            _, B, D = canonical(products)
            maps[order] = products.whitener @ B, Z @ D
        moments = [(x.mean(axis=0), np.cov(x, rowvar=False)) for x in (raw, X)]
        return cls(moments, profiles, maps)

    @property
    def n_predictors(self) -> int:
        """The number of predictors."""
        return len(self.moments[0][0])

    def checked(self, levels: tuple[int, int, int, bool]) -> Condition:
        """Return the condition with these levels, or refuse it."""
        if not isinstance(levels, tuple | list) or len(levels) != 4:
            raise ValueError(
                f"A condition is (dimensions, n, order, dependent), not {levels!r}."
            )
        dimensions, n, order, dependent = levels
        check_number("order", order, 1, 2, whole=True)
        check_choice("dependent", dependent, (True, False, np.True_, np.False_))
        most = min(self.maps[order][0].shape[1], MAX_DIMENSIONS)
        check_number("dimensions", dimensions, 1, most, whole=True)
        check_number("n", n, N_FOLDS * self.n_predictors, _MAX_PEOPLE, whole=True)
        return Condition(int(dimensions), int(n), int(order), bool(dependent))

    def draw(
        self, condition: Condition, variant: Variant, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Return the predictors, the profile and the fold of each simulated person."""
        n, (means, covariance) = condition.n, self.moments[variant.standardized]
        B, V = (part[:, : condition.dimensions] for part in self.maps[condition.order])
        root = np.linalg.cholesky(
            covariance if condition.dependent else np.diag(np.diag(covariance))
        )
        X, energy = np.empty((n, len(root))), np.empty((n, len(V)))
        rows = np.arange(n)
        for _ in range(_MAX_REDRAWS):
            X[rows] = means + rng.standard_normal((len(rows), len(root))) @ root.T
            if variant.binary_gender:
                X[rows, _GENDER] = rng.choice([-_GENDER_CODE, _GENDER_CODE], len(rows))
            energy[rows] = cdist(X[rows] @ B, V, "sqeuclidean") ** (variant.power // 2)
            # The thesis redraws a person so far out that no probability is left.
            nearest = energy.min(axis=1, keepdims=True)
            if not len(rows := np.flatnonzero(nearest > _UNDERFLOW)):
                break
        else:
            raise ValueError(
                f"In {condition}, nearly everyone falls far from all profile points. "
                "Remove predictors that are almost collinear, or use dependent=True."
            )
        cumulative = np.exp(nearest - energy).cumsum(axis=1)
        profile = (cumulative > rng.random((n, 1)) * cumulative[:, -1:]).argmax(axis=1)
        return X, profile, rng.permutation(n) % N_FOLDS


def centred_columns(variant: Variant, n_predictors: int) -> Array:
    """Mark the predictors that the analysis centres."""
    return (np.arange(n_predictors) != _GENDER) | (not variant.binary_gender)
