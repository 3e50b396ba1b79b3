"""Built-in libraries."""
