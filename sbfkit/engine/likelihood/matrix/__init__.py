"""The integrals that turn model stars and a catalog into a response."""
