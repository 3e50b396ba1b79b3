"""A cheap approximation of a posterior whose likelihood is a matrix, on which samplers take many steps."""
