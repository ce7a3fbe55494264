"""What the readers share: tables, headings, limits, and the way to a `Recording`."""
