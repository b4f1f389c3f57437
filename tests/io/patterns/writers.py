"""Antennas with closed-form fields, written in each format by that format's own rules."""

import numpy as np

ETA = 376.730313668
GHZ = 2.4


def dipole(tilt_deg=0.0):
    """(E_θ, E_φ) of a half-wave dipole along (0, sin β, cos β), for any angles in degrees, negative θ too."""
    y, z = np.sin(np.radians(tilt_deg)), np.cos(np.radians(tilt_deg))

    def field(theta_deg, phi_deg):
        theta, phi = np.radians(theta_deg), np.radians(phi_deg)
        cosine = y * np.sin(theta) * np.sin(phi) + z * np.cos(theta)
        shape = np.sqrt(1.641) * np.cos(np.pi / 2 * cosine) / np.maximum(1 - cosine**2, 1e-12)
        along_theta = y * np.cos(theta) * np.sin(phi) - z * np.sin(theta)
        return shape * along_theta + 0j, shape * y * np.cos(phi) + 0j

    return field


def turnstile(theta_deg, phi_deg):
    """Short dipoles along x and y in quadrature, off the origin: elliptical and asymmetric."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    shift = np.exp(1j * (np.sin(theta) * (0.7 * np.cos(phi) + 0.4 * np.sin(phi)) + 0.5 * np.cos(theta)))
    x, y = np.sqrt(1.5) * 0.8 * shift, np.sqrt(1.5) * -0.6j * shift
    return np.cos(theta) * (x * np.cos(phi) + y * np.sin(phi)), y * np.cos(phi) - x * np.sin(phi)


def vectors(field, k):
    """The field (n, 3) toward unit vectors (n, 3)."""
    theta, phi = np.arccos(k[:, 2]), np.arctan2(k[:, 1], k[:, 0])
    a, b = field(np.degrees(theta), np.degrees(phi))
    theta_hat = np.stack([np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)], -1)
    phi_hat = np.stack([-np.sin(phi), np.cos(phi), 0 * phi], -1)
    return a[:, None] * theta_hat + b[:, None] * phi_hat


def directions(count=200, seed=0):
    k = np.random.default_rng(seed).normal(size=(count, 3))
    return k / np.linalg.norm(k, axis=1, keepdims=True)


def samples(field, step=10, theta=None, phi=None, fastest="theta"):
    theta = np.arange(0, 181, step) if theta is None else theta
    phi = np.arange(0, 361, step) if phi is None else phi
    t, p = (a.ravel() for a in np.meshgrid(theta, phi, indexing="xy" if fastest == "theta" else "ij"))
    return t, p, *field(t, p)


def rows(*columns, delimiter=" "):
    return "".join(
        delimiter.join(f"{value:.7g}" for value in row) + "\n" for row in zip(*columns, strict=True)
    )


def db(*parts):
    return 10 * np.log10(np.maximum(sum(np.abs(part) ** 2 for part in parts), 1e-20))


def deg(values):
    return np.degrees(np.angle(values))


def ffs(field, step=10, powers=(0.5, 0.5, 0.5), ghz=(GHZ,)):
    t, p, a, b = samples(field, step)
    a, b = (part * np.sqrt(ETA * abs(powers[0]) / (2 * np.pi)) for part in (a, b))
    head = "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n\n"
    head += f"// #Frequencies\n{len(ghz)}\n\n// Position\n0 0 0\n\n// zAxis\n0 0 1\n\n// xAxis\n1 0 0\n\n"
    head += "// Radiated/Accepted/Stimulated Power , Frequency\n"
    head += "".join(rows([*powers, f * 1e9]) + "\n" for f in ghz)
    block = f"// >> Total #phi samples, total #theta samples\n{len(set(p))} {len(set(t))}\n\n"
    block += "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n"
    return head + len(ghz) * (block + rows(p, t, a.real, a.imag, b.real, b.imag))


def cst(field, step=10, quantity="Gain", linear=False):
    t, p, a, b = samples(field, step, phi=np.arange(0, 360, step))
    unit, level = ("      ", lambda *x: 10 ** (db(*x) / 10)) if linear else ("dBi   ", db)
    head = f"Theta [deg.]  Phi   [deg.]  Abs({quantity})[{unit}]   Abs(Theta)[{unit}]  Phase(Theta)[deg.]  "
    head += f"Abs(Phi  )[{unit}]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]\n{'-' * 150}\n"
    return head + rows(t, p, level(a, b), level(a), deg(a) % 360, level(b), deg(b) % 360, 0 * t + 40)


def ffd(field, step=10, ghz=(GHZ,)):
    t, p, a, b = samples(field, step, phi=np.arange(-180, 181, step), fastest="phi")
    body = rows(7 * a.real, 7 * a.imag, 7 * b.real, 7 * b.imag)
    head = f"0 180 {len(set(t))}\n-180 180 {len(set(p))}\n"
    return head + f"Frequencies {len(ghz)}\n" + "".join(f"Frequency {f * 1e9:e}\n{body}" for f in ghz)


def hfss(field, step=10):
    t, p, a, b = samples(field, step, theta=np.arange(-180, 181, step), phi=np.arange(0, 180, step))
    head = '"Freq [GHz]","Phi [deg]","Theta [deg]","im(rEPhi) [mV]","re(rEPhi) [mV]",'
    head += '"re(rETheta) [V]","im(rETheta) [V]"\n'
    return head + rows(0 * t + GHZ, p, t, 1e3 * b.imag, 1e3 * b.real, a.real, a.imag, delimiter=",")


def typed(field, step=10):
    t, p, a, b = samples(field, step)
    head = "Azimuth (°),Elevation (°),Gain θ (dBi),Phase θ (°),Gain φ (dBi),Phase φ (°)\n"
    return head + rows(p, 90 - t, db(a), deg(a), db(b), deg(b), delimiter=",")


def ffe(field, step=10, kind="Gain", request="FarField1", **grid):
    t, p, a, b = samples(field, step, **grid)
    head = f"##File Type: Far field\n##File Format: 4\n** a remark\n\n#Request Name: {request}\n"
    head += (
        f"#Frequency: {GHZ * 1e9:E}\n#Coordinate System: Spherical\n#No. of Theta Samples: {len(set(t))}\n"
    )
    head += f"#No. of Phi Samples: {len(set(p))}\n#Result Type: {kind}\n#No. of Header Lines: 1\n"
    head += '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" '
    head += f'"{kind}(Theta)" "{kind}(Phi)" "{kind}(Total)"\n'
    return head + rows(t, p, 3 * a.real, 3 * a.imag, 3 * b.real, 3 * b.imag, db(a), db(b), db(a, b))


def nec(field, step=10, gains="POWER", percent=100.0, range_phase=0.0):
    t, p, a, b = samples(field, step, theta=np.arange(-180, 1, step))
    text = f"  NUMERICAL ELECTROMAGNETICS CODE\n  FREQUENCY= {GHZ * 1e3:.4E} MHZ\n"
    text += f"  EFFICIENCY = {percent} PERCENT\n  - - - RADIATION PATTERNS - - -\n\n"
    text += f"  EXP(-JKR)/R= 2.0E-01 AT PHASE {range_phase:.2f} DEGREES\n" if range_phase else ""
    text += f"  - - ANGLES - -  - {gains} GAINS -  - - - POLARIZATION - - -\n  THETA PHI VERT. HOR. TOTAL\n"
    for *angles, x, y in zip(t, p, a, b, strict=True):
        total = db(x, y)
        text += (
            "{:8.2f}{:9.2f}   ".format(*angles)
            + f"{db(x):8.2f}{db(y):8.2f}{total:8.2f}    0.00000     0.00  "
        )
        text += "LINEAR" if total > -100 else "      "
        text += "".join(f"{0.2 * abs(e):15.5E}{deg(e) + range_phase:9.2f}" for e in (x, y)) + "\n"
    return text + "\n RUN TIME = 0.040\n"


def uan(field, step=10, plain=False):
    t, p, a, b = samples(field, step, fastest="phi")
    scale, level, angle = (np.pi / 180, "linear", "radians") if plain else (1, "dB", "degrees")
    head = f"begin_<parameters>\nformat free\nphi_min 0\nphi_max {360 * scale}\nphi_inc {step * scale}\n"
    head += (
        f"theta_min 0\ntheta_max {180 * scale}\ntheta_inc {step * scale}\ncomplex\nmag_phase\npattern gain\n"
    )
    head += f"magnitude {level}\ndirection {angle}\nphase {angle}\nfrequencyHz {GHZ * 1e9:e}\n"
    head += "polarization theta_phi\nNetInputPower nan\nend_<parameters>\n"
    sizes = (abs(a) ** 2, abs(b) ** 2) if plain else (db(a), db(b))
    return head + rows(np.round(t * scale, 4), np.round(p * scale, 4), *sizes, deg(a) * scale, deg(b) * scale)


def qdant_entry(fields, step=10, extra="", ghz=GHZ):
    elevation, azimuth = np.arange(-90, 91, step), np.arange(-180, 181, step)
    text = f"<arrayant><CenterFrequency>{ghz * 1e9}</CenterFrequency>"
    text += f"<NoElements>{len(fields)}</NoElements>\n{extra}"
    text += f"<ElevationGrid>{rows(elevation)}</ElevationGrid><AzimuthGrid>{rows(azimuth)}</AzimuthGrid>\n"
    for number, field in enumerate(fields, 1):
        _, _, a, b = samples(field, theta=90 - elevation, phi=azimuth, fastest="phi")
        for tag, values in (
            ("EthetaMag", db(a)),
            ("EthetaPhase", deg(a)),
            ("EphiMag", db(b)),
            ("EphiPhase", deg(b)),
        ):
            text += f'<{tag} el="{number}">\n{rows(*values.reshape(len(elevation), -1).T)}</{tag}>\n'
    return text + "</arrayant>\n"


def qdant_of(*entries):
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<qdant xmlns="http://www.quadriga-channel-model.de">\n'
    return head + "".join(entries) + "</qdant>\n"


def msi(gain="12 dBi", step=1):
    """A 3GPP-like sector, tilted down by 10° and squinting 20° clockwise."""
    angles = np.arange(0, 360, step)
    horizontal = np.minimum(12 * (((angles - 20 + 180) % 360 - 180) / 65) ** 2, 25)
    vertical = np.minimum(12 * (((angles - 10 + 180) % 360 - 180) / 30) ** 2, 25)
    head = f"NAME Sector\nFREQUENCY 2400\nGAIN {gain}\nTILT ELECTRICAL\nCOMMENT 10° down\n"
    count = len(angles)
    return f"{head}HORIZONTAL {count}\n{rows(angles, horizontal)}VERTICAL {count}\n{rows(angles, vertical)}"


COMPLEX = {
    "ffs": ffs,
    "cst": cst,
    "cst-linear": lambda field, step=10: cst(field, step, linear=True),
    "ffd": ffd,
    "hfss": hfss,
    "typed": typed,
    "ffe": ffe,
    "nec": nec,
    "uan": uan,
    "uan-linear": lambda field, step=10: uan(field, step, plain=True),
    "qdant": lambda field, step=10: qdant_of(qdant_entry([field], step)),
}
