import pytest

from sbfkit.plugin import Coverage


@pytest.fixture
def load(tmp_path):
    """Write texts into a folder, and load it as a library. A lone text is loaded as a file."""

    def load(kind, *texts, names=(), coverage=None, **options):
        paths = [tmp_path / name for name in names or [f"{number}.txt" for number in range(len(texts))]]
        for path, text in zip(paths, texts, strict=True):
            path.parent.mkdir(exist_ok=True)
            path.write_text(text, encoding="utf-8")
        return kind(path=paths[0] if len(paths) == 1 else tmp_path, **options).load(coverage or Coverage())

    return load
