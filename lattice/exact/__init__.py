"""The exact engine: the continuous-time Markov chain of a rule table, with no approximation."""

from lattice.exact.engine import ExactEngine

__all__ = ["ExactEngine"]
