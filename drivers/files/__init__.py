"""Readers of the files that users and other programs write."""
