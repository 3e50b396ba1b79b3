"""Photometry whose stars each have a distance, or dust, of their own.

columns      the keys `parallax`, `modulus` and `extinction`, and what they read
reading      the stars that are fitted, in absolute magnitudes
lutz_kelker  the true distance, given a measured one
strata       the stars in a few sets of like errors
selection    which stars could be seen from which distances
absolute     these together, as a `Blur` in absolute magnitudes
"""
