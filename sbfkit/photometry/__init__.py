"""What any observation of magnitudes needs, for plugins to build on.

photometric       the base class, with its keys
measurement       noise, completeness and cuts together, as the `Blur` that the engine integrates
separable         a quick mean of the completeness over a Gaussian
window            the part of the diagram that is fitted
systems           the magnitude system of a catalog
mistaken_columns  a colour that is read as a magnitude, or the reverse
scatter_defaults  the two defaults of `model_error`
"""
