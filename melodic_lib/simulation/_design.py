"""The conditions of the simulation study, and the data that they generate."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from melodic_lib._typing import Array
from melodic_lib.core._discriminant import canonical, cross_products
from melodic_lib.core._profiles import observed_profiles, term_design, terms_up_to
from melodic_lib.data._drugs import load_drug_consumption
from melodic_lib.data._predictors import check_independence
from melodic_lib.data._sample import Sample
from melodic_lib.models._base import check_number

PENALTIES = np.arange(101) / 100
N_FOLDS = 5
MAX_DIMENSIONS = 6

_MAX_PEOPLE = 50_000
_GENDER, _GENDER_CODE = 1, 0.48246
# exp(-x) is zero in double precision beyond this x.
_UNDERFLOW = 745.0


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
    """The four points on which the thesis's tables and its text part ways."""

    #: Profile probabilities are proportional to exp(-distance ** power).
    power: int
    #: Whether the path on the whole sample is first order, whatever the condition.
    final_first_order: bool
    #: Whether gender is a fair coin, which the thesis's code then leaves uncentred.
    binary_gender: bool
    #: Whether the dimensionality is the position of the last surviving dimension.
    last_position: bool


VARIANTS = {
    "published": Variant(4, True, True, True),
    "described": Variant(2, False, False, False),
}


def design(profiles: Array, order: int) -> Array:
    """Return Z: an intercept and the 0/1 terms up to ``order``."""
    return term_design(profiles, [(), *terms_up_to(order, profiles.shape[1])])


@dataclass(frozen=True)
class Population:
    """A joint LDA fit to the drug data, taken as the truth."""

    means: Array
    covariance: Array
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
        return cls.fit(X, drugs.Y.to_numpy())

    @classmethod
    def fit(cls, X: Array, Y: Array) -> Self:
        """Take the moments and the maps from these data."""
        sample = Sample.read(X, Y, None, "binary")
        sample.require_complete("The simulation")
        check_independence(sample.X, sample.weights, sample.predictors.names, "")
        X = sample.X
        if X.shape[1] <= _GENDER:
            raise ValueError("The simulation needs data with at least two predictors.")
        profiles, profile = observed_profiles(sample.Y)
        maps = {}
        for order in (1, 2):
            Z = design(profiles, order)
            products = cross_products(X, profile, np.ones(len(X)), Z)
            _, B, D = canonical(products)
            maps[order] = products.whitener @ B, Z @ D
        return cls(X.mean(axis=0), np.cov(X, rowvar=False), profiles, maps)

    def checked(self, levels: tuple[int, int, int, bool]) -> Condition:
        """Return the condition with these levels, or refuse it."""
        if np.shape(levels) != (len(Condition._fields),):
            raise ValueError(
                f"A condition is (dimensions, n, order, dependent), not {levels!r}."
            )
        dimensions, n, order, dependent = levels
        check_number("order", order, 1, 2, whole=True)
        most = min(self.maps[order][0].shape[1], MAX_DIMENSIONS)
        check_number("dimensions", dimensions, 1, most, whole=True)
        check_number("n", n, N_FOLDS * len(self.means), _MAX_PEOPLE, whole=True)
        return Condition(int(dimensions), int(n), int(order), bool(dependent))

    def draw(
        self, condition: Condition, variant: Variant, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Return the predictors, the profile and the fold of each simulated person."""
        n, covariance = condition.n, self.covariance
        B, V = (part[:, : condition.dimensions] for part in self.maps[condition.order])
        root = np.linalg.cholesky(
            covariance if condition.dependent else np.diag(np.diag(covariance))
        )
        X, energy = np.empty((n, len(root))), np.empty((n, len(V)))
        rows = np.arange(n)
        while len(rows):
            X[rows] = self.means + rng.standard_normal((len(rows), len(root))) @ root.T
            if variant.binary_gender:
                X[rows, _GENDER] = rng.choice([-_GENDER_CODE, _GENDER_CODE], len(rows))
            energy[rows] = cdist(X[rows] @ B, V, "sqeuclidean") ** (variant.power // 2)
            # The thesis redraws a person so far out that no probability is left.
            nearest = energy.min(axis=1, keepdims=True)
            rows = np.flatnonzero(nearest > _UNDERFLOW)
        cumulative = np.exp(nearest - energy).cumsum(axis=1)
        profile = (cumulative > rng.random((n, 1)) * cumulative[:, -1:]).argmax(axis=1)
        return X, profile, rng.permutation(n) % N_FOLDS


def centred_columns(variant: Variant, n_predictors: int) -> Array:
    """Mark the predictors that the analysis centres."""
    return (np.arange(n_predictors) != _GENDER) | (not variant.binary_gender)
