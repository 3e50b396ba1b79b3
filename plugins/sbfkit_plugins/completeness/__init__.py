"""Built-in completeness."""
