"""What `peakwire calibrate` does around the science: files in, a configuration out."""
