"""Subharmonic injection: the 64S insulation meter and the adaptive 64S."""
