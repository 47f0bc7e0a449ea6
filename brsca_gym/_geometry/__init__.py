"""Compiled geometry. A point of the plane is a complex number, x + iy."""
