"""Photometry whose models move during a fit.

The model stars are gathered on the nodes of a sparse mesh in the bands' magnitudes, about one error apart. The
fitted distance, dust, zero points and systematics each add to one displacement of those nodes. A star's density
is then the sum of the Gaussian errors of the nodes near it, and its gradient is exact.

    axes      where the nodes may lie
    keys      how nodes and boxes of stars are told apart
    deposit   how many stars each cell's births put on each node
    cells     those stars at any births and IMF
    spots     each node's errors as it moves
    passing   its chance to enter the catalog
    stars     the catalog in groups of neighbours, merged where it is crowded
    reading   the compiled sum over nodes
    model     these together, as a part of the posterior
"""
