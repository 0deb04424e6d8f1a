"""What a model gives: velocities, travel times, averages and spectra. Internal."""
