"""The error in a goal by dual weights, with no estimator written."""

from hpdg_biharmonic.hp.goals.dual_weights import EigenvalueGoal, FunctionalGoals

__all__ = ["EigenvalueGoal", "FunctionalGoals"]
