"""The contracts, laid out as `sbfkit.interfaces` is. Tests import them from `sbfkit.testing`."""
