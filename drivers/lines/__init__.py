"""Any instrument that pushes or answers lines of text, described in the configuration."""
