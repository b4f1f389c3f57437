"""Fitting a model to measured sweeps. docs/calibration.md describes the method.

The modules, in the order of the work:

- `calibrate` checks the arguments and runs the steps below.
- `measured_ports` finds the measured antennas among the scene's.
- `profile_features` reads the noise, the first arrival and a rough decay off a profile, with no model.
- `alignment` finds the cable delays.
- `delay_bins` averages the measured power over stretches of delay.
- `model_adapters` holds all that differs between the random model and the surfaces model.
- `prediction` gives the model's expected profile, and `loop_correction` adds the paths that it leaves out.
- `likelihood` maximises the likelihood, and `intervals` says how far the estimates can be trusted.
- `scatterer_count` finds how many scatterers the random model needs to be stable.
- `tail_fitter` drives the steps from the alignment to the fit.
- `gamma_estimation` decides whether γ can be fitted, if need be with the help of `slanted_pairs`.
- `interpretation` turns a fit into the Calibration of `result`.

Words that are used throughout:

- A *run* of the measurement is one position of the antennas, and a *link* is a pair of ports (rx, tx).
- A *step* is the spacing 1/(N·Δf) of the delay axis. Delays are in steps unless they are said to be in
  seconds. The axis is circular: what arrives after its end shows at its start.
- The *decay* is the parameter that sets how fast the tail falls: 1/T in 1/s for the random model, and
  `absorption_scale` for the surfaces model.
- A mean of n *looks* varies as much as a mean of n independent, exponentially distributed powers.
"""
