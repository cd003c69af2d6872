"""Thousands of seeded faults and disturbances through the real relays and frames, in closed loop."""
