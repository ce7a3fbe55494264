"""Results as a chemist reads them: the words, numbers and charts of the page and the report."""
