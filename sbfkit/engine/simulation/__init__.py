"""Stars and catalogs that are drawn from a population."""
