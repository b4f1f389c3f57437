"""Polarization states of two Ricean branches: figures 2 to 5 of Sivertsen et al. (2009)."""

import matplotlib.pyplot as plt
import numpy as np

from polgraph import polarization as pol

rng = np.random.default_rng(0)
CENTRE = pol.stokes([1, 1])  # the state that was sent, as the two slanted branches see it
K_DB, RHO = (-np.inf, 0, 10, 20), (0, 0.4, 0.9)


def branches(k_db, rho):
    return pol.ricean_branches(10_000, rng, k_factor_db=k_db, power_correlation=rho)


# Figures 2 and 3: the states on the sphere, and their angles from the mean state.
discs, disc_axes = plt.subplots(3, 4, figsize=(10, 8), layout="constrained")
fits, fit_axes = plt.subplots(3, 4, figsize=(11, 7), layout="constrained")
print(" K dB  rho   kappa  Kuiper V  Kolmogorov-Smirnov D  (500 states; * rejected at 15 %)")
for row, rho in enumerate(RHO):
    for column, k_db in enumerate(K_DB):
        states = pol.stokes(branches(k_db, rho))
        kappa = pol.estimate_kappa(states)
        plane = pol.lambert(states, centre=CENTRE)
        title = f"K = {k_db:g} dB, ρ = {rho:g}".replace("-inf", "−∞")

        axes = disc_axes[row, column]
        axes.plot(*plane[:2000].T, ".", markersize=1)
        axes.add_patch(plt.Circle((0, 0), 2, fill=False))
        axes.set(title=title, aspect="equal", xlim=(-2.1, 2.1), ylim=(-2.1, 2.1))
        axes.set_axis_off()

        axes = fit_axes[row, column]
        angles = np.degrees(2 * np.arcsin(np.hypot(*plane.T) / 2))
        u = np.linspace(0, np.quantile(angles, 0.999), 200)
        axes.hist(angles, 40, range=(0, u[-1]), density=True, histtype="stepfilled", alpha=0.5)
        axes.plot(u, np.radians(2 * np.pi * np.sin(np.radians(u)) * pol.fisher_density(u, kappa)))
        axes.set_title(f"{title}, κ = {kappa:.1f}", fontsize=9)

        tests = pol.kuiper_test(states[:500]), pol.kolmogorov_smirnov_test(states[:500])
        marks = "".join(f"{test.statistic:9.2f}{' ' if test.accepted else '*'}" for test in tests)
        print(f"{k_db:5g} {rho:4g} {kappa:7.2f} {marks}")
discs.suptitle("States on the Poincaré sphere, in Lambert's projection about the state sent")
discs.savefig("sivertsen-figure-2.png")
fits.suptitle("Simulated states (bars) and the fitted Fisher distribution (line)")
fits.supxlabel("Angle from the state sent (degrees)")
fits.supylabel("Density per degree")
fits.savefig("sivertsen-figure-3.png")

# Figure 4: κ against the correlation, with the paper's polynomial.
figure, axes = plt.subplots(layout="constrained")
rhos, samples = np.linspace(0, 0.9, 10), []
for k_db in (20, 15, 10, 5, 0):
    signals = np.stack([branches(k_db, rho) for rho in rhos])
    kappas = pol.estimate_kappa(pol.stokes(signals), axis=1)
    (line,) = axes.plot(rhos, np.log10(pol.kappa_polynomial(k_db, rhos)), label=f"K = {k_db} dB")
    axes.plot(rhos, np.log10(kappas), "o", color=line.get_color())
    co, cross = np.moveaxis(np.abs(pol.change_basis(signals, "slant")) ** 2, -1, 0)
    samples.append([kappas, co.mean(axis=1) / cross.mean(axis=1), (co / cross).mean(axis=1)])
axes.set(xlabel="Power correlation ρ", ylabel="log₁₀ κ", title="Simulated (dots) and the polynomial (lines)")
figure.legend(loc="outside right center")
figure.savefig("sivertsen-figure-4.png")

# Figure 5: the two meanings of XPD.
kappas, ratio_of_means, mean_of_ratios = np.hstack(samples)
ordered = np.sort(kappas)
figure, axes = plt.subplots(layout="constrained")
axes.semilogx(kappas, 10 * np.log10(mean_of_ratios), "C0.", label="Mean of instantaneous ratios")
axes.semilogx(ordered, pol.xpd_regression_db(ordered), "C0", label="The paper's regression")
axes.semilogx(kappas, 10 * np.log10(ratio_of_means), "C1.", label="Ratio of mean powers")
axes.semilogx(ordered, pol.xpd_db(ordered), "C1", label="(1 + A)/(1 − A)")
axes.set(xlabel="Concentration κ", ylabel="XPD (dB)", title="Cross-polar discrimination of 10,000 samples")
axes.legend()
figure.savefig("sivertsen-figure-5.png")
