"""Baselines and noise: causal while a run goes on, two-sided when it has ended."""
