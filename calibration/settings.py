"""The simulated populations, and the model that is fitted to each."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, softmax

from melodic_lib import (
    DiscreteNormal,
    ExtendedStereotype,
    JointLDA,
    LogisticDistance,
    Melodic,
    ProbitRegression,
)
from melodic_lib._typing import Array
from melodic_lib.core._profiles import all_profiles

CUTS = [-0.9, 0.0, 0.9]
THEORY = {"first": [0, 1, 2], "second": [3, 4, 5]}
OVERLAPPING = {"first": [0, 1, 2, 3], "second": [2, 3, 4, 5]}
#: The true loadings, dimensions x responses.
ONE = [[0.6, 0.8, 1.0, 1.2, 1.0, 0.8]]
TWO = [[1.2, 1.0, 0.8, 0.5, 0.0, 0.0], [0.0, 0.0, 0.5, 0.8, 1.0, 1.2]]
GROUPS = [[1.0, 1.0, 1.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 1.0, 1.0, 1.0]]
THREE = [[0.8, 1.0, 1.2]]
SINGLE = [[1.0]]

USUAL = ("predictor test", "coefficients")
PREDICTED = (*USUAL, "probabilities")
LIKELIHOOD = (*USUAL, "likelihood ratio")
BOOTSTRAP = ("bootstrap intervals", "bootstrap test")


@dataclass(frozen=True)
class Setting:
    """A population, a sample size, a model, and what to check."""

    model: Any
    loadings: list[list[float]] = field(default_factory=lambda: ONE)
    n: int = 300
    #: The correlation of the responses' latent errors, given the predictors.
    dependence: float = 0.4
    #: The predictor without effect: "normal", "factor", "square", or a group's size.
    noise: str | int = "normal"
    #: The log odds of the average person, from the first response to the last.
    intercepts: tuple[float, float] = (-0.8, 0.4)
    #: The share of responses that are missing at random.
    missing: float = 0.0
    #: Whether the predictor with a small effect is the only one with any.
    lone: bool = False
    #: Whether the profiles are drawn from a stereotype model.
    profiles: bool = False
    checks: tuple[str, ...] = USUAL
    #: Whether the data are such that the library should seldom warn.
    ordinary: bool = True

    @property
    def resampled(self) -> bool:
        """Whether the checks are those of the bootstrap."""
        return self.checks[0].startswith("bootstrap")

    def draw(self, rng: np.random.Generator, times: int = 1) -> tuple[Any, Any]:
        """Return X and Y of a sample, or of one ``times`` as large."""
        n, D = self.n * times, np.array(self.loadings)
        first, second, small, noise = rng.normal(size=(4, n))
        noise = (first + noise) / np.sqrt(2)
        if self.noise == "factor":
            noise = pd.Categorical.from_codes(np.digitize(noise, [0, 0.8]), list("abc"))
        elif self.noise == "square":
            noise = first**2
        elif isinstance(self.noise, int):
            noise = np.arange(n) < self.noise * times
        X = pd.DataFrame(
            {"first": first, "second": second, "small": small, "noise": noise}
        )
        # The small effect shrinks as n grows, so that it is always hard to find.
        scores = np.column_stack([first + 5 / np.sqrt(self.n) * small, second])
        if len(D) == 1:
            del X["second"]
        if self.lone:
            X, scores = X[["small", "noise"]], scores - first[:, None]
        theta = scores[:, : len(D)] @ D + np.linspace(*self.intercepts, D.shape[1])
        if isinstance(self.model, DiscreteNormal):
            return X, classes(rng.normal(size=n), self.model.thresholds)
        Y = self._responses(theta, rng)
        return X, np.where(rng.random(Y.shape) < self.missing, np.nan, Y)

    def _responses(self, theta: Array, rng: np.random.Generator) -> Array:
        if self.profiles:  # every pair has a conditional log odds ratio of 0.8
            profiles = all_profiles(theta.shape[1])
            association = 0.4 * (profiles - 0.5).sum(axis=1) ** 2
            pi = softmax(0.7 * theta @ profiles.T + association, axis=1)
            return profiles[(pi.cumsum(axis=1) < rng.random((len(pi), 1))).sum(axis=1)]
        # Standard normal errors with a common part leave each response's law exact.
        common, own = rng.normal(size=(len(theta), 1)), rng.normal(size=theta.shape)
        errors = np.sqrt(self.dependence) * common + np.sqrt(1 - self.dependence) * own
        if isinstance(self.model, ProbitRegression):
            return np.digitize(0.6 * theta + errors, CUTS)
        return ndtr(errors) < expit(theta)


def classes(values: Array, limits: list[float]) -> pd.Series:
    """Group measurements, and keep the classes that nobody falls in."""
    return pd.Series(pd.cut(values, [-np.inf, *limits, np.inf]))


def _hard(*arguments: Any, **options: Any) -> Setting:
    return replace(Setting(*arguments, **options), ordinary=False)


_CLASSES = ("coefficients", "goodness of fit")

#: A setting's name seeds its samples, and labels it in the book.
SETTINGS = {
    "MELODIC: right rank": Setting(Melodic(2), TWO, n=500, checks=PREDICTED),
    "MELODIC: rank too low": _hard(Melodic(1), TWO),
    "MELODIC: rank too high": _hard(Melodic(2)),
    "MELODIC: full rank": Setting(Melodic(2), lone=True),
    "MELODIC: one weak dimension": _hard(Melodic(1), lone=True),
    "MELODIC: overlapping structure": Setting(
        Melodic(structure=OVERLAPPING, n_init=1), TWO, n=500
    ),
    "MELODIC: 100 people": Setting(Melodic(1), n=100),
    "MELODIC: 1500 people, independence": Setting(Melodic(1), n=1500, dependence=0),
    "MELODIC: strong dependence": Setting(
        Melodic(1), dependence=0.8, checks=(*USUAL, "selection")
    ),
    "MELODIC: categories, missing answers": Setting(
        Melodic(1), noise="factor", missing=0.25
    ),
    "MELODIC: rare responses": _hard(Melodic(1), noise=30, intercepts=(-4, -1)),
    "MELODIC: group of 10": _hard(Melodic(1), noise=10, checks=PREDICTED),
    "logistic distance: restricted": Setting(LogisticDistance(THEORY), GROUPS),
    "logistic distance: 60 people": _hard(LogisticDistance(THEORY), GROUPS, n=60),
    "logistic distance: unrestricted": Setting(
        LogisticDistance(restricted=False, n_init=1), THREE
    ),
    "stereotype: right rank": Setting(
        ExtendedStereotype(1), THREE, n=500, profiles=True,
        checks=(*LIKELIHOOD, "probabilities"),
    ),
    "stereotype: rank too high": _hard(ExtendedStereotype(2), THREE, profiles=True),
    "stereotype: pairs, squared predictor": _hard(
        ExtendedStereotype(None, effects=2), THREE, n=500, noise="square",
        profiles=True,
    ),
    "probit: full rank": Setting(ProbitRegression(), THREE, lone=True),
    "probit: right rank": Setting(ProbitRegression(1), THREE),
    "probit: one response, categories": Setting(
        ProbitRegression(), SINGLE, noise="factor",
        checks=(*LIKELIHOOD, "probabilities", "thresholds"),
    ),
    "probit: group of 8": _hard(ProbitRegression(), SINGLE, noise=8),
    "probit: group of 2": _hard(ProbitRegression(), SINGLE, noise=2),
    "discrete normal: 6 classes": Setting(
        DiscreteNormal([-1.2, -0.6, 0, 0.6, 1.2]), SINGLE, checks=_CLASSES
    ),
    "discrete normal: sparse classes": _hard(
        DiscreteNormal([-2, -1, 0, 1, 2]), SINGLE, n=50, checks=_CLASSES
    ),
    "bootstrap: MELODIC": Setting(
        Melodic(2), TWO, n=500, checks=(*BOOTSTRAP, "bootstrap regions")
    ),
    "bootstrap: joint LDA, group of 15": _hard(
        JointLDA(1), THREE, noise=15, checks=BOOTSTRAP
    ),
}  # fmt: skip
