"""Run files and the data folder."""
