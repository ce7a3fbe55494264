"""Results as people see them: tables, charts, reports and the terminal."""
