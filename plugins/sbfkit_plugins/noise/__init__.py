"""Built-in noise."""
