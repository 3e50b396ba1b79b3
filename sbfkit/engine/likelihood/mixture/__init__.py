"""Photometry whose models move during a fit.

The model stars are gathered on the nodes of a sparse mesh in the bands' magnitudes, about one error apart. The
fitted distance, dust, zero points and systematics each add to one displacement of those nodes. A star's density
is then the sum of the Gaussian errors of the nodes near it, and its gradient is exact.

    axes      where the nodes may lie
    deposit   how many stars each cell's births put on each node
    cells     those stars at any births and IMF
    dusting   the same, spread by dust
    spots     each node's Gaussian near a reference place
    moving    that Gaussian at any θ
    counting  its integral over all that enters the catalog, with `polygons`, or else with `edges`
    counter   that count for one field, or for each shell of distance
    stars     the catalog in groups of neighbours
    reading   the sum of the Gaussians at each star
    model     these together, as a part of the posterior
    assembly  makes a model from any nodes
    builder   lays the nodes of a grid's cells
"""
