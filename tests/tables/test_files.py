import gzip
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sbfkit.core.errors import InputError
from sbfkit.tables import check_size, files, read_text

TEXT = "name = 'Boötes – I'\nseed = 1\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, ending, pack):
    (tmp_path / "a").write_bytes(pack(TEXT.replace("\n", ending).encode(encoding)))
    assert read_text(tmp_path / "a") == TEXT


def test_a_stated_encoding_is_used(tmp_path):
    (tmp_path / "a").write_bytes("звезда".encode("cp1251"))
    assert read_text(tmp_path / "a", "cp1251") == "звезда"
    with pytest.raises(InputError, match="no text encoding"):
        read_text(tmp_path / "a", "klingon")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(b"1 2\n" * 99)[:-9], "damaged"),
        (b"PK\x03\x04sheet", "spreadsheet"),
        (b"1 2\n3 4\n5 \x00\n", "zero bytes"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, content, cause):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=f"^a: .*{cause}"):
        read_text(tmp_path / "a")


def test_a_wrong_path_is_explained(tmp_path):
    (tmp_path / "stars.csv").touch()
    with pytest.raises(InputError, match=r'Did you mean "stars\.csv"'):
        read_text(tmp_path / "star.csv")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)


def test_oversized_files_are_refused_before_memory_is_taken(tmp_path):
    with (tmp_path / "sparse").open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    (tmp_path / "packed").write_bytes(gzip.compress(bytes(2**20)) * 500)
    tracemalloc.start()
    try:
        for name in "sparse", "packed":
            with pytest.raises(InputError, match="limit"):
                read_text(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 10 * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("shape", "what"), [((10**8, 1), "rows"), ((1, 10**5), "columns"), ((10**7, 99), "cells")])
def test_each_limit_is_named(shape, what):
    with pytest.raises(InputError, match=what + ", and the limit"):
        check_size(*shape)


@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf"]), st.binary())
def test_any_bytes_give_text_or_a_clear_error(mark, content):
    try:
        text = files.decode(mark + content)
    except InputError:
        return
    assert not {"\r", "\0"} & set(text)


@pytest.mark.parametrize(
    ("text", "command"),
    [
        (f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 12\n", "git lfs pull"),
        ("/annex/objects/MD5E-s12--0123.csv\n", "git annex get"),
    ],
)
def test_a_pointer_is_not_taken_for_its_file(tmp_path, text, command):
    (path := tmp_path / "stars.csv").write_text(text)
    with pytest.raises(InputError, match=rf"stars\.csv: .* pointer.*{command}"):
        read_text(path)
