"""The insulation impedance from phasors at an injected frequency, after Chowdhury et al., section III.

Any consistent units will do. Currents are positive up into the stator, so a peer's resistor current
I_NGR2 is minus that peer's IN.
"""

from math import tau

CEILING_OHM = 1e6  # injection cannot tell higher resistances apart


def insulation_impedance(v_ngr: complex, i_n: complex, z_tr: complex, i_peers: complex = 0) -> complex:
    """Equation (6) for any number of units; (5) when `i_n` is already the difference of the CTs."""
    return (v_ngr - i_n * z_tr) / (i_n + i_peers)


def resistance(admittance: complex) -> float:
    """R_INS of the parallel circuit of Fig. 12, in ohms, limited to what can be measured."""
    return 1 / max(admittance.real, 1 / CEILING_OHM)


def capacitance_uf(admittance: complex, hz: float) -> float:
    """C_INS of the parallel circuit of Fig. 12."""
    return 1e6 * admittance.imag / (tau * hz)
