from hypothesis import example, given
from hypothesis import strategies as st

from peakwire.config.document import parse_yaml
from peakwire.config.writer import config_text

SCALARS = (
    st.text()
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.integers(-(10**15), 10**15)
    | st.booleans()
)


@given(st.lists(SCALARS, max_size=5))
@example(
    ["1e5", "no", "NULL", "tRue", "007", "", "~", "C:\\data\\new", "a: b #c", "µ\n", 1e-5, 1e22]
)
def test_the_loader_reads_back_what_was_written(values):
    data = {"section": {"list": values, **{f"key{i}": value for i, value in enumerate(values)}}}
    assert parse_yaml(config_text(data, "Two\nlines"), "test").data == data
