import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire.config.document import parse_yaml
from peakwire.processing.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        "a:\t1\nb:\n  c:\t[2,\t3]\n",
        "a: 1\t# one\nb:\t\n\t\n\t# two\n  c:\n  -\t2\n  - 3\t\n",
        '{\n\t"a": 1,\n\t"b": {"c": [2, 3]}\n}\n',
        "a:\xa01\nb:\n\xa0\xa0c: [2, 3]\xa0\n",
    ],
)
def test_tabs_and_no_break_spaces_separate(text):
    assert parse_yaml(text, "t").data == {"a": 1, "b": {"c": [2, 3]}}


def test_a_tab_in_quotes_stays_and_one_that_indents_is_named():
    assert parse_yaml("a:\t'x\ty'\nb: |\n  x\ty\n", "t").data == {"a": "x\ty", "b": "x\ty\n"}
    with pytest.raises(InputError, match=r"line 2: .*a tab indents"):
        parse_yaml("a:\n\tb: 1\n", "t")


@pytest.mark.parametrize(
    "path", [r"D:\new\runs", r"C:\Users\lab", "D:\\runs\\", r"\\server\new", r"..\table"]
)
def test_a_windows_path_in_double_quotes_is_taken_as_meant(path):
    escaped = path.replace("\\", "\\\\")
    text = f'data_dir: "{path}"  # here\nb: "{escaped}"\nc: \'{path}\'\n'
    assert set(parse_yaml(text, "t").data.values()) == {path}


@pytest.mark.parametrize("path", [r"runs\new", r"runs\Monday", r"D:\\runs\new"])
def test_other_backslashes_in_a_path_are_named(path):
    with pytest.raises(InputError, match=r"line 1: .*single quotes"):
        parse_yaml(f'data_dir: "{path}"\n', "t")


@given(st.text("a:-[]{}#|\"'\\ \t\xa0\n", max_size=20))
def test_any_text_gives_data_or_a_refusal(text):
    try:
        parse_yaml(text, "t")
    except InputError as error:
        assert str(error).startswith("t")
