"""The commands, in the order of `sbfkit --help`. Each calls one Python function, and prints."""
