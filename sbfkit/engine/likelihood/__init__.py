"""Each observation's term of the Poisson likelihood: a matrix for models that stay, a mixture for those that move."""
