import pytest

from scenarios.errors import InputError
from scenarios.text import read_text

TEXT = 'name = "Léman"\nseed = 1\n'


@pytest.fixture
def read(tmp_path):
    def write_and_read(data, **options):
        (tmp_path / "a.toml").write_bytes(data)
        return read_text(tmp_path / "a.toml", 1000, **options)

    return write_and_read


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_endings_give_the_same_text(read, encoding, ending):
    assert read(TEXT.replace("\n", ending).encode(encoding)) == TEXT


def test_a_code_page_is_accepted_where_it_cannot_matter(read):
    assert read("seed = 1 # l'été".encode("cp1252")) == "seed = 1 # l'été"
    assert read(TEXT.encode("cp1252"), comment=None) == TEXT


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ('\nmap = "#1 Léman.png"'.encode("cp1252"), "line 2.*L\\?man.*UTF-8"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (b"1" * 1001, "larger than"),
    ],
)
def test_what_cannot_be_decoded_is_refused(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_a_missing_file_and_a_folder_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "absent", 10)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, 10)
