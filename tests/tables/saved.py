"""Saves a small table and reads it back."""

from sbfkit.tables import Source


def read_saved(folder, content, name="stars.txt", **options):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return Source(path=path, **options).read()
