"""Simulated conjunctions: a true miss vector, seen through orbit errors that agree with the covariances."""

from closecall.models.simulator.archive import simulate
from closecall.models.simulator.scenario import Scenario

__all__ = ["Scenario", "simulate"]
