"""The physical model of a sample and a rig. It shares no code with the analysis."""
