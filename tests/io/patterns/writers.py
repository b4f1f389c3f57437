"""The text of a pattern file in each format, by that format's own rules. Nothing here uses polgraph.

The writers cover the sphere in different ways on purpose, as the tools themselves do.
"""

from functools import partial

import numpy as np

from tests.io.patterns.closed_forms import level_db, phase_deg, sample, scaled

FREE_SPACE_IMPEDANCE = 376.730313668
GHZ = 2.4
FREQUENCY = GHZ * 1e9


def rows(*columns, delimiter=" "):
    """Columns of numbers as lines of text, with seven digits."""
    lines = (delimiter.join(f"{value:.7g}" for value in row) for row in zip(*columns, strict=True))
    return "".join(f"{line}\n" for line in lines)


def rectangular(e_theta, e_phi):
    return e_theta.real, e_theta.imag, e_phi.real, e_phi.imag


def ffs(antenna, step=10, *, powers=(0.5, 0.5, 0.5), ghz=(GHZ,)):
    """CST's source file, with the radiated, accepted and stimulated `powers` in watts."""
    volts = np.sqrt(FREE_SPACE_IMPEDANCE * abs(powers[0]) / (2 * np.pi))
    theta, phi, e_theta, e_phi = sample(scaled(antenna, volts), step)
    header = (
        "// CST Farfield Source File\n\n"
        "// Version:\n3.0\n\n"
        "// Data Type\nFarfield\n\n"
        f"// #Frequencies\n{len(ghz)}\n\n"
        "// Position\n0 0 0\n\n"
        "// zAxis\n0 0 1\n\n"
        "// xAxis\n1 0 0\n\n"
        "// Radiated/Accepted/Stimulated Power , Frequency\n"
    )
    excitations = "".join(rows([*powers, frequency * 1e9]) + "\n" for frequency in ghz)
    block = (
        "// >> Total #phi samples, total #theta samples\n"
        f"{len(set(phi))} {len(set(theta))}\n\n"
        "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n"
        f"{rows(phi, theta, *rectangular(e_theta, e_phi))}"
    )
    return header + excitations + len(ghz) * block


def cst(antenna, step=10, *, quantity="Gain", linear=False):
    """CST's text export."""

    def level(*components):
        return 10 ** (level_db(*components) / 10) if linear else level_db(*components)

    theta, phi, e_theta, e_phi = sample(antenna, step, phi=np.arange(0, 360, step))
    unit = "      " if linear else "dBi   "
    columns = {
        "Theta [deg.]": theta,
        "Phi   [deg.]": phi,
        f"Abs({quantity})[{unit}]": level(e_theta, e_phi),
        f"Abs(Theta)[{unit}]": level(e_theta),
        "Phase(Theta)[deg.]": phase_deg(e_theta) % 360,
        f"Abs(Phi  )[{unit}]": level(e_phi),
        "Phase(Phi  )[deg.]": phase_deg(e_phi) % 360,
        "Ax.Ratio[dB    ]": np.full(len(theta), 40),
    }
    return f"{'  '.join(columns)}\n{'-' * 150}\n{rows(*columns.values())}"


def ffd(antenna, step=10, *, ghz=(GHZ,)):
    """HFSS's far-field data, at an arbitrary level."""
    theta, phi, e_theta, e_phi = sample(
        scaled(antenna, 7), step, phi=np.arange(-180, 181, step), fastest="phi"
    )
    header = f"0 180 {len(set(theta))}\n-180 180 {len(set(phi))}\nFrequencies {len(ghz)}\n"
    body = rows(*rectangular(e_theta, e_phi))
    return header + "".join(f"Frequency {frequency * 1e9:e}\n{body}" for frequency in ghz)


def csv(columns):
    """A table from its columns by name."""
    return f"{','.join(columns)}\n{rows(*columns.values(), delimiter=',')}"


def hfss(antenna, step=10):
    """An HFSS report with negative θ, and with its columns in mixed units and order."""
    theta, phi, e_theta, e_phi = sample(
        antenna, theta=np.arange(-180, 181, step), phi=np.arange(0, 180, step)
    )
    return csv(
        {
            '"Freq [GHz]"': np.full(len(theta), GHZ),
            '"Phi [deg]"': phi,
            '"Theta [deg]"': theta,
            '"im(rEPhi) [mV]"': 1e3 * e_phi.imag,
            '"re(rEPhi) [mV]"': 1e3 * e_phi.real,
            '"re(rETheta) [V]"': e_theta.real,
            '"im(rETheta) [V]"': e_theta.imag,
        }
    )


def typed(antenna, step=10):
    """A table as a person might type it, in azimuth and elevation."""
    theta, phi, e_theta, e_phi = sample(antenna, step)
    return csv(
        {
            "Azimuth (°)": phi,
            "Elevation (°)": 90 - theta,
            "Gain θ (dBi)": level_db(e_theta),
            "Phase θ (°)": phase_deg(e_theta),
            "Gain φ (dBi)": level_db(e_phi),
            "Phase φ (°)": phase_deg(e_phi),
        }
    )


def ffe(antenna, step=10, *, result_type="Gain", request="FarField1", phi=None):
    """FEKO's far field, whose volts are at an arbitrary level beside the gains."""
    theta, phi, e_theta, e_phi = sample(antenna, step, phi=phi)
    header = (
        "##File Type: Far field\n"
        "##File Format: 4\n"
        "** a remark\n\n"
        f"#Request Name: {request}\n"
        f"#Frequency: {FREQUENCY:E}\n"
        "#Coordinate System: Spherical\n"
        f"#No. of Theta Samples: {len(set(theta))}\n"
        f"#No. of Phi Samples: {len(set(phi))}\n"
        f"#Result Type: {result_type}\n"
        "#No. of Header Lines: 1\n"
        '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" '
        f'"{result_type}(Theta)" "{result_type}(Phi)" "{result_type}(Total)"\n'
    )
    gains = (level_db(e_theta), level_db(e_phi), level_db(e_theta, e_phi))
    return header + rows(theta, phi, *rectangular(3 * e_theta, 3 * e_phi), *gains)


def nec(antenna, step=10, *, gains="POWER", efficiency_percent=100.0, range_phase_deg=0.0):
    """A NEC-2 listing in fixed columns, with negative θ and the field at an arbitrary level."""
    lines = [
        "  NUMERICAL ELECTROMAGNETICS CODE",
        f"  FREQUENCY= {GHZ * 1e3:.4E} MHZ",
        f"  EFFICIENCY = {efficiency_percent} PERCENT",
        "  - - - RADIATION PATTERNS - - -",
        "",
    ]
    if range_phase_deg:
        lines.append(f"  EXP(-JKR)/R= 2.0E-01 AT PHASE {range_phase_deg:.2f} DEGREES")
    lines.append(f"  - - ANGLES - -  - {gains} GAINS -  - - - POLARIZATION - - -")
    lines.append("  THETA PHI VERT. HOR. TOTAL")
    samples = sample(antenna, step, theta=np.arange(-180, 1, step))
    for theta, phi, e_theta, e_phi in zip(*samples, strict=True):
        total_db = level_db(e_theta, e_phi)
        sense = "LINEAR" if total_db > -100 else ""
        line = f"{theta:8.2f}{phi:9.2f}   {level_db(e_theta):8.2f}{level_db(e_phi):8.2f}{total_db:8.2f}"
        line += f"    0.00000     0.00  {sense:6}"
        for component in (e_theta, e_phi):
            line += f"{0.2 * abs(component):15.5E}{phase_deg(component) + range_phase_deg:9.2f}"
        lines.append(line)
    return "\n".join([*lines, "", " RUN TIME = 0.040\n"])


def uan(antenna, step=10, *, linear=False):
    """Remcom's antenna file, in dB and degrees, or `linear` and in radians rounded to four decimals."""
    theta, phi, e_theta, e_phi = sample(antenna, step, fastest="phi")
    if linear:
        degree = np.pi / 180
        angle_unit = "radians"
        gains = (abs(e_theta) ** 2, abs(e_phi) ** 2)
    else:
        degree = 1
        angle_unit = "degrees"
        gains = (level_db(e_theta), level_db(e_phi))
    header = (
        "begin_<parameters>\n"
        "format free\n"
        f"phi_min 0\nphi_max {360 * degree}\nphi_inc {step * degree}\n"
        f"theta_min 0\ntheta_max {180 * degree}\ntheta_inc {step * degree}\n"
        "complex\n"
        "mag_phase\n"
        "pattern gain\n"
        f"magnitude {'linear' if linear else 'dB'}\n"
        f"direction {angle_unit}\n"
        f"phase {angle_unit}\n"
        f"frequencyHz {FREQUENCY:e}\n"
        "polarization theta_phi\n"
        "NetInputPower nan\n"
        "end_<parameters>\n"
    )
    angles = (np.round(theta * degree, 4), np.round(phi * degree, 4))
    phases = (phase_deg(e_theta) * degree, phase_deg(e_phi) * degree)
    return header + rows(*angles, *gains, *phases)


def qdant_array(antennas, step=10, *, extra_tags="", ghz=GHZ):
    """One <arrayant> of QuaDRiGa, with an element for each of `antennas`."""
    elevation = np.arange(-90, 91, step)
    azimuth = np.arange(-180, 181, step)
    text = (
        f"<arrayant><CenterFrequency>{ghz * 1e9}</CenterFrequency>"
        f"<NoElements>{len(antennas)}</NoElements>\n{extra_tags}"
        f"<ElevationGrid>{rows(elevation)}</ElevationGrid>"
        f"<AzimuthGrid>{rows(azimuth)}</AzimuthGrid>\n"
    )
    for number, antenna in enumerate(antennas, start=1):
        samples = sample(antenna, theta=90 - elevation, phi=azimuth, fastest="phi")
        tags = {
            "EthetaMag": level_db(samples.e_theta),
            "EthetaPhase": phase_deg(samples.e_theta),
            "EphiMag": level_db(samples.e_phi),
            "EphiPhase": phase_deg(samples.e_phi),
        }
        for tag, values in tags.items():
            columns = values.reshape(len(elevation), len(azimuth)).T
            text += f'<{tag} el="{number}">\n{rows(*columns)}</{tag}>\n'
    return text + "</arrayant>\n"


def qdant_file(*arrays):
    header = '<?xml version="1.0" encoding="UTF-8"?>\n<qdant xmlns="http://www.quadriga-channel-model.de">\n'
    return header + "".join(arrays) + "</qdant>\n"


def qdant(antenna, step=10):
    return qdant_file(qdant_array([antenna], step))


def msi(gain="12 dBi", step=1):
    """A sector antenna with beams of 65° and 30°, tilted down by 10° and squinting 20° clockwise."""
    angles = np.arange(0, 360, step)

    def cut(name, *, peak_deg, beamwidth_deg):
        off_peak_deg = (angles - peak_deg + 180) % 360 - 180
        attenuation_db = np.minimum(12 * (off_peak_deg / beamwidth_deg) ** 2, 25)
        return f"{name} {len(angles)}\n{rows(angles, attenuation_db)}"

    header = f"NAME Sector\nFREQUENCY 2400\nGAIN {gain}\nTILT ELECTRICAL\nCOMMENT 10° down\n"
    horizontal = cut("HORIZONTAL", peak_deg=20, beamwidth_deg=65)
    vertical = cut("VERTICAL", peak_deg=10, beamwidth_deg=30)
    return header + horizontal + vertical


# The formats that hold the complex field. Each writer takes an antenna and a step in degrees.
COMPLEX_FORMATS = {
    "ffs": ffs,
    "cst": cst,
    "cst-linear": partial(cst, linear=True),
    "ffd": ffd,
    "hfss": hfss,
    "typed": typed,
    "ffe": ffe,
    "nec": nec,
    "uan": uan,
    "uan-linear": partial(uan, linear=True),
    "qdant": qdant,
}
