"""Protection maths: phasors, elements, bias and the staggered trip. It knows nothing of IEC 61850."""
