"""A stand-in for the NESDA data, drawn from the estimates that the papers print."""

from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, softmax
from sklearn.utils import check_random_state

from melodic_lib._typing import Array
from melodic_lib.data._dataset import Dataset

PREDICTORS = [
    *("gender", "age", "education", "neuroticism", "extraversion", "openness"),
    *("agreeableness", "conscientiousness"),
]
_DISORDERS = {
    "D": "dysthymia", "M": "major depression", "G": "generalized anxiety",
    "S": "social phobia", "P": "panic disorder",
}  # fmt: skip
RESPONSES = list(_DISORDERS)
_N_PEOPLE, _N_CLINICAL = 2938, 786
_PROFILES = np.array(list(product((0, 1), repeat=len(RESPONSES))))

# Worku and De Rooij (2018), Section 3 and Table 3: everyone, in raw units.
_DISTRESS = [-0.1346, 0.0012, -0.0386, 0.1167, -0.0419, -0.0031, -0.0074, -0.0071]
_FEAR = [0.0229, -0.0008, -0.0575, 0.1039, -0.0320, 0.0008, -0.0003, 0.0189]
SLOPES = np.array([_DISTRESS, _DISTRESS, _DISTRESS, _FEAR, _FEAR])
INTERCEPTS = np.array([-4.28, -2.23, -3.73, -4.14, -3.74])

# The stereotype paper, Section 5.3 and Table 4: the patients, with each diagnosis
# coded -1/2 and +1/2, and every predictor but gender standardized.
_MAIN_EFFECTS = np.array([-1.61, 1.19, -0.82, -0.48, 0.03])
_EFFECTS = np.array(
    [  # D, M, G, S, P, D:G
        [-0.07, 0.02, -0.01, -0.04, 0.20, -0.02],
        [0.04, 0.05, 0.02, 0.05, 0.00, -0.03],
        [-0.04, -0.22, -0.05, -0.16, -0.32, 0.17],
        [0.36, 0.53, 0.18, 0.55, 0.17, -0.38],
        [-0.25, -0.25, -0.10, -0.31, 0.11, 0.16],
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0],
        [-0.10, 0.01, -0.01, -0.06, 0.24, -0.02],
    ]
)
# DM, DG, DS, DP, MG, MS, MP, GS, GP, SP. The text gives all but DM, for which we take
# the one association that Table 4 prints.
_ASSOCIATIONS = np.array([1.05, 1.01, -0.01, 0.33, 0.61, -0.14, 0.16, 0.45, 0.62, 1.23])

# No paper describes the personality scores. These round figures are assumptions: they
# fit the questionnaire's range of 12 to 60, and give about the published prevalences.
_TRAIT_MEANS, _TRAIT_SDS = [36.5, 37, 38, 44, 42], [9, 7, 6, 5, 6]
_TRAIT_CORRELATIONS = np.array(
    [
        [1.0, -0.5, 0.0, -0.3, -0.4],
        [-0.5, 1.0, 0.1, 0.3, 0.4],
        [0.0, 0.1, 1.0, 0.1, 0.0],
        [-0.3, 0.3, 0.1, 1.0, 0.3],
        [-0.4, 0.4, 0.0, 0.3, 1.0],
    ]
)


def simulate_nesda(sample: str = "all", random_state: Any = 0) -> Dataset:
    """Simulate data with the layout, and the published effects, of NESDA.

    No row is a real person, and nothing computed from them reproduces a paper.

    The patients' diagnoses follow the final model of the stereotype paper. The other
    people's are chosen so that the whole sample follows the distress-fear model of
    Worku and De Rooij (2018), with the same associations between diagnoses. Gender,
    age and education have about their published means and spreads. The distribution
    of the personality scores is not published, and is our assumption.

    Parameters
    ----------
    sample : {"all", "clinical"}
        All 2,938 people, or the 786 patients among them.
    random_state : int, RandomState or None
        Seeds the draws.

    Returns
    -------
    Dataset
        As from :func:`load_nesda`, with ``simulated=True``.

    Examples
    --------
    >>> from melodic_lib.data import simulate_nesda
    >>> data = simulate_nesda()
    >>> data.X.shape, list(data.Y), data.simulated
    ((2938, 8), ['D', 'M', 'G', 'S', 'P'], True)
    """
    description = (
        "SIMULATED data with the layout of the Netherlands Study of Depression and "
        "Anxiety, drawn from the estimates of Worku and De Rooij (2018) and of De "
        "Rooij's extended stereotype model. No row is a real person."
    )
    people = _draw_people(check_random_state(random_state))
    return select_sample(people, sample, description, simulated=True)


def select_sample(
    people: pd.DataFrame, sample: str, description: str, simulated: bool
) -> Dataset:
    """Return everyone, or the rows marked in the column ``clinical``."""
    if sample not in ("all", "clinical"):
        raise ValueError(f"sample must be 'all' or 'clinical', not {sample!r}.")
    if sample == "clinical":
        people = people[people["clinical"]]
    return Dataset(
        people[PREDICTORS].astype(float),
        people[RESPONSES].astype(int),
        pd.Series(1, index=people.index, name="count"),
        description,
        simulated,
        {"gender": {0: "male", 1: "female"}, **_DISORDERS},
    )


def _draw_people(rng: np.random.RandomState) -> pd.DataFrame:
    X = _draw_predictors(rng)
    marginal = expit(INTERCEPTS + X @ SLOPES.T)

    # The chance of being a patient is proportional to that of having any diagnosis.
    # Systematic sampling respects these chances and takes exactly 786 people.
    ill = 1 - _with_margins(marginal)[:, 0]
    chance = _N_CLINICAL * ill / ill.sum()
    clinical = np.diff(np.floor(rng.uniform() + chance.cumsum()), prepend=0) > 0

    # marginal = chance * (margins of a patient) + (1 - chance) * (margins of the rest)
    as_patient = _patient_profiles(X, clinical)
    rest = (marginal - chance[:, None] * as_patient @ _PROFILES) / (1 - chance[:, None])
    as_other = _with_margins(np.clip(rest, 0.001, 0.999))
    probabilities = np.where(clinical[:, None], as_patient, as_other)
    drawn = (probabilities.cumsum(axis=1)[:, :-1] < rng.rand(len(X), 1)).sum(axis=1)
    people = pd.DataFrame(
        np.hstack([X, _PROFILES[drawn]]), columns=[*PREDICTORS, *RESPONSES]
    )
    return people.assign(clinical=clinical)


def _draw_predictors(rng: np.random.RandomState) -> Array:
    normal = rng.normal(size=(_N_PEOPLE, len(PREDICTORS)))
    female = ndtr(normal[:, 0]) < 0.665
    # Nearly uniform from 18 to 65, with a mean of 42 and a standard deviation of 13.1.
    age = 18 + 47 * ndtr(0.05 + 0.93 * normal[:, 1])
    education = np.maximum(12.2 + 3.3 * normal[:, 2], 0)
    traits = normal[:, 3:] @ np.linalg.cholesky(_TRAIT_CORRELATIONS).T
    traits = np.clip(_TRAIT_MEANS + traits * _TRAIT_SDS, 12, 60)
    return np.column_stack([female, age, education, traits]).round()


def _association_scores() -> Array:
    """Return each profile's sum of pairwise terms, on the log scale."""
    pairs = combinations((_PROFILES - 0.5).T, 2)
    return _ASSOCIATIONS @ np.array([first * second for first, second in pairs])


def _patient_profiles(X: Array, clinical: Array) -> Array:
    """Return the probability of each profile, were each person a patient."""
    standard = (X - X[clinical].mean(axis=0)) / X[clinical].std(axis=0, ddof=1)
    standard[:, 0] = X[:, 0]
    codes = _PROFILES - 0.5
    terms = np.column_stack([codes, codes[:, 0] * codes[:, 2]])
    theta = _association_scores() + codes @ _MAIN_EFFECTS
    theta = theta + standard @ _EFFECTS @ terms.T
    theta[:, 0] = -np.inf  # every patient has a diagnosis
    return softmax(theta, axis=1)


def _with_margins(margins: Array) -> Array:
    """Return profile probabilities with these margins and the published associations.

    Iterative proportional fitting rescales one margin at a time, which leaves every
    conditional odds ratio as it is.
    """
    joint = softmax(_association_scores() + logit(margins) @ _PROFILES.T, axis=1)
    for _ in range(10):
        for target, has in zip(margins.T, _PROFILES.T, strict=True):
            now = joint @ has
            joint *= np.column_stack([(1 - target) / (1 - now), target / now])[:, has]
    return joint
