"""One reader for each kind of file that chromatography software writes."""
