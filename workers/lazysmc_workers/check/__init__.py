"""Looks for faults in a model that would make its results wrong or unrepeatable."""

from lazysmc_workers.check.checker import PARTICLES, STEPS, check
from lazysmc_workers.check.report import Cost, Finding, Report

__all__ = ["PARTICLES", "STEPS", "Cost", "Finding", "Report", "check"]
