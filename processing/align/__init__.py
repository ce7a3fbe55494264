"""From raw blocks to slices on one time axis: units, spikes, resampling, broadening."""
