"""Wyatt ASTRA experiments and text exports."""
