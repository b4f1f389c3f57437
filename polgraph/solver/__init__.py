"""From a packed graph to transfer functions and expected power.

The transfer function of a propagation graph is (Adeogun and Pedersen 2018, eq. 15)

    H = D + R (I + B + B² + ...) T = D + R (I − B)⁻¹ T

where D holds the edges from transmitters to receivers, T those from transmitters to scatterers, B those
between scatterers and R those from scatterers to receivers. The sum is the Neumann series of B. It converges
if the spectral radius of B is below 1.

The transfer function
    `transfer` is the entry point. `matrices` builds D, T, R and B as lists of edges, and `subband` applies
    them and inverts I − B, for large graphs of tiles with `relaxation`. `partial_sums` keeps a range of
    `bounces`, and `specular_transfer` adds the purely specular paths. `link_powers` and `low_rank` are faster
    ways for many ports. `reference` has the same H in plain NumPy, and is the best file to read first.
Stability
    `stability` tests the spectral radius. `ringing` finds and removes loops that gain in graphs of tiles.
Power
    `mean_power` and `march` give the expected power against delay. `edge_power` gives the power on each edge
    of one solved graph.

Names of axes
    runs   the graphs that are solved together
    F      frequencies; the kernels take them in octets, see `kernels.lane_layout`
    N      scatterers, also called nodes
    d      components of the wave, or state, at a scatterer: 2 under Alternative 1 and 3 under Alternative 2
    E      edges
    K      knots: the frequencies at which an antenna pattern is evaluated, see `antennas.spectra`
    rx, tx receive and transmit ports
"""
