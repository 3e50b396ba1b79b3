"""A spec as data sets and parameters, and its checks."""
