import pytest

from peakwire.config.text import read_text
from peakwire.processing.errors import InputError

WESTERN = "name: Müller's 5 µg, 25 °C\nflow: 0.5\n"


def saved(tmp_path, data):
    path = tmp_path / "file.txt"
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"],
)
def test_unicode_with_or_without_a_mark(tmp_path, caplog, encoding, line_end):
    path = saved(tmp_path, WESTERN.replace("\n", line_end).encode(encoding))
    assert read_text(path, 1000) == WESTERN
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (WESTERN, "cp1252"),
        ("name: Бычий сывороточный альбумин, вторая партия\n", "cp1251"),
        ("name: ウシ血清アルブミンの標準試料です\n", "cp932"),
    ],
)
def test_a_guessed_code_page_is_reported(tmp_path, caplog, text, encoding):
    assert read_text(saved(tmp_path, text.encode(encoding)), 1000) == text
    assert f"read as {encoding}" in caplog.text


def test_a_stated_encoding_yields_only_to_a_mark(tmp_path):
    assert read_text(saved(tmp_path, "čaj".encode("cp1250")), 1000, "cp1250") == "čaj"
    assert read_text(saved(tmp_path, "čaj".encode("utf-16")), 1000, "cp1250") == "čaj"


def test_a_stray_byte_spoils_only_itself(tmp_path, caplog):
    path = saved(tmp_path, WESTERN.encode() + b"caf\xe9\n")
    assert read_text(path, 1000) == WESTERN + "caf\ufffd\n"
    assert "line 3" in caplog.text


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="limit of 10"):
        read_text(saved(tmp_path, b"x" * 11), 10)
    with pytest.raises(InputError, match="line 2: binary data"):
        read_text(saved(tmp_path, b"name: bsa\nflow\0\0"), 100)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, 100)
    with pytest.raises(InputError, match=r"absent\.yaml: cannot be read"):
        read_text(tmp_path / "absent.yaml", 100)
