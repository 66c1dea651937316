"""Carries out a scenario: once for a result, or many times for a study."""
