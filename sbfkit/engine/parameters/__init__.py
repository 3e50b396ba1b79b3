"""The fitted parameters: θ, and those that belong to plugins."""
