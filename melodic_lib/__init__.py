"""Several yes/no or ordinal outcomes, modelled in a few dimensions."""

from importlib import import_module
from typing import Any

_HOMES = {'BootstrapResult': 'inference._bootstrap_result', 
    "Melodic": "models._melodic",
    "MelodicCV": "models._melodic_cv",
    "SeparationWarning": "models._base",
    "LogisticDistance": "models._logistic_distance",
    "ExtendedStereotype": "models._extended_stereotype",
    "select_stereotype": "models._stereotype_selection",
    "JointLDA": "models._joint_lda",
    "RegularizedJointLDA": "models._regularized_joint_lda",
    "RegularizedJointLDACV": "models._regularized_joint_lda_cv",
    "DiscreteNormal": "models._discrete_normal",
    "ProbitRegression": "models._probit_regression",
    "ProbitItemAnalysis": "models._probit_item_analysis",
    "ProbitPCA": "models._probit_pca",
    "ProbitFactorAnalysis": "models._probit_factor_analysis",
    "ProbitAdditive": "models._probit_additive",
    "polychoric": "inference._polychoric",
    "bootstrap": "inference._bootstrap",
    "likelihood_ratio_test": "inference._likelihood_ratio",
    "compare_models": "inference._comparison",
    "compare_dimensions": "inference._comparison",
    "compare_predictors": "inference._comparison",
    "read_table": "data._read_table",
    "from_long": "data._long",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
