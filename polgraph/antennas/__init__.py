"""Antenna patterns, analytic and sampled, and the elements and arrays that carry them.

A pattern is a complex 3-vector F(k, f), transverse to the outward direction k, whose |F|² is the gain.
"""
