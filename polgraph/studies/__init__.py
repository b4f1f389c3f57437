"""Studies that take many simulations: comparisons, tilt sweeps and calibration."""
