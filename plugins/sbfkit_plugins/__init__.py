"""The built-in components. They register through entry points, as any outside package does."""
