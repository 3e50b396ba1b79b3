"""Built-in imfs."""
