"""Photometry of stars that lie on one isochrone.

The nodes of a mesh are laid along the isochrone and its binaries, each at a fixed phase of evolution, and so move
with the age and [Fe/H]. All else is as on any mesh.

    stations       the stretch of the isochrone that each node stands for
    surface        smooth functions of ln(age) and [Fe/H]
    sheets         the single stars and the binaries at each station, as such functions
    cluster_stars  the nodes' stars and places at any θ
    merging        the catalog's stars that are evaluated together
    builder        these together, as a mesh
"""
