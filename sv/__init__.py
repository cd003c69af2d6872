"""Sampled Values: codec, stream supervision and alignment."""
