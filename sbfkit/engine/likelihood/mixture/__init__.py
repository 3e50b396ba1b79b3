"""Photometry whose models move during a fit, as a Gaussian mixture.

The model stars are gathered on the nodes j of a sparse mesh in the bands' magnitudes, about one error apart. The fitted
distance, dust, zero points and systematics each add to one displacement of those nodes. Then

    λ(x)  = Σ_j w_j · Normal(x; μ_j, Σ_j)                 the density of stars at the measured magnitudes x
    count = Σ_j w_j · ∫ S(x) Normal(x; μ_j, Σ_j) dx       where S is the catalog's selection function

The weights w are linear in the births, and w, μ and Σ all depend on θ.

At each evaluation:

    model       calls the rest, and takes their gradients back again
    grid_stars  the stars on each node, at any births and IMF (`dusting` spreads them by dust)
    moving      w, μ and Σ at any θ
    counter     the count: of one field, or of each shell of distance
    counting    the integral in it, with `polygons`, or else with `edges`
    density     λ at each star
    tabulated   all that as one matrix, while θ is held

Once, beforehand:

    builder     makes the mesh of a grid's cells
    axes        where the nodes may lie
    laying      which model stars could be seen, and so which nodes there are
    deposit     how many stars each cell's births put on each node
    gaussians   each node's Gaussian near a reference θ
    groups      the catalog in groups of neighbours
    assembly    makes a mesh from any nodes
"""
