"""Several yes/no or ordinal outcomes, modelled in a few dimensions."""

from melodic_lib._inputs._long import from_long
from melodic_lib._io._read_table import read_table
from melodic_lib._io._save_table import save_table
from melodic_lib.inference._bootstrap import bootstrap
from melodic_lib.inference._bootstrap_result import BootstrapResult
from melodic_lib.inference._comparison import (
    compare_dimensions,
    compare_models,
    compare_predictors,
)
from melodic_lib.inference._likelihood_ratio import likelihood_ratio_test
from melodic_lib.inference._stereotype_selection import select_stereotype
from melodic_lib.models._base import SeparationWarning
from melodic_lib.models._discrete_normal import DiscreteNormal
from melodic_lib.models._extended_stereotype import ExtendedStereotype
from melodic_lib.models._joint_lda import JointLDA
from melodic_lib.models._logistic_distance import LogisticDistance
from melodic_lib.models._melodic import Melodic
from melodic_lib.models._polychoric import polychoric
from melodic_lib.models._probit_additive import ProbitAdditive
from melodic_lib.models._probit_factor_analysis import ProbitFactorAnalysis
from melodic_lib.models._probit_item_analysis import ProbitItemAnalysis
from melodic_lib.models._probit_pca import ProbitPCA
from melodic_lib.models._probit_regression import ProbitRegression
from melodic_lib.models._regularized_joint_lda import RegularizedJointLDA
from melodic_lib.models._regularized_joint_lda_cv import RegularizedJointLDACV

__all__ = [
    "BootstrapResult",
    "DiscreteNormal",
    "ExtendedStereotype",
    "JointLDA",
    "LogisticDistance",
    "Melodic",
    "ProbitAdditive",
    "ProbitFactorAnalysis",
    "ProbitItemAnalysis",
    "ProbitPCA",
    "ProbitRegression",
    "RegularizedJointLDA",
    "RegularizedJointLDACV",
    "SeparationWarning",
    "bootstrap",
    "compare_dimensions",
    "compare_models",
    "compare_predictors",
    "from_long",
    "likelihood_ratio_test",
    "polychoric",
    "read_table",
    "save_table",
    "select_stereotype",
]
