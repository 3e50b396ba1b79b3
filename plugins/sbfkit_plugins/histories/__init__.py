"""Built-in histories."""
