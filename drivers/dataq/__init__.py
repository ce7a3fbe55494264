"""DATAQ DI-2008, DI-4108 and DI-2108 digitisers."""
