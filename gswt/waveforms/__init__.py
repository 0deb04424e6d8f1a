"""From seismograms to dispersion measurements. Internal."""
