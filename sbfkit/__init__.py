"""Infer the birth function of a resolved stellar population from unbinned data."""
