"""Every estimator, for the checks that all of them must pass."""

from melodic_lib import (
    DiscreteNormal,
    ExtendedStereotype,
    JointLDA,
    LogisticDistance,
    Melodic,
    ProbitAdditive,
    ProbitFactorAnalysis,
    ProbitItemAnalysis,
    ProbitPCA,
    ProbitRegression,
    RegularizedJointLDA,
    RegularizedJointLDACV,
)

#: Fitted as fit(X, Y). One dimension suits any data.
WITH_PREDICTORS = [
    Melodic(1),
    LogisticDistance(),
    LogisticDistance(restricted=False, n_init=1),
    ExtendedStereotype(1),
    JointLDA(1),
    RegularizedJointLDA(alpha=0.05),
    RegularizedJointLDACV(cv=2, random_state=0, step=0.25, one_se=False),
    ProbitRegression(),
]
#: Fitted as fit(Y), to several responses.
WITHOUT_PREDICTORS = [
    ProbitItemAnalysis(),
    ProbitPCA(1),
    ProbitFactorAnalysis(1),
    ProbitAdditive(),
]
#: Fitted as fit(y), to one response with three levels.
ONE_RESPONSE = [DiscreteNormal([0.0, 1.0])]
EVERY = WITH_PREDICTORS + WITHOUT_PREDICTORS + ONE_RESPONSE


def name(model):
    return type(model).__name__ if hasattr(model, "fit") else None
