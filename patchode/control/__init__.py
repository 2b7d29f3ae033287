"""Optimal control by Pontryagin's principle, for any smooth dynamics and payoff."""

from patchode.control.problem import ControlError, ControlProblem, Plan, Solution
from patchode.control.solver import best_constant, solve

__all__ = ["ControlError", "ControlProblem", "Plan", "Solution", "best_constant", "solve"]
