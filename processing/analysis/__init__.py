"""From aligned signals to results, for a provisional peak and for a whole run."""
