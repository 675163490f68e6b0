import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftm_drivers import InputError
from ftm_drivers.textfiles import read_text


@given(
    st.lists(st.text(alphabet="abc =1µ", max_size=20), max_size=5),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_unicode_form_reads_alike(tmp_path_factory, lines, encoding, end):
    path = tmp_path_factory.getbasetemp() / "text"
    path.write_bytes(end.join(["first", *lines]).encode(encoding))
    assert read_text(path, max_mib=1) == "\n".join(["first", *lines])


def test_a_code_page_is_not_guessed(tmp_path):
    (path := tmp_path / "rig.toml").write_bytes(b"a = 1\nname = 'M\xfcller'")
    with pytest.raises(InputError, match=r"rig.toml:2: the byte 0xfc .* save it as UTF-8"):
        read_text(path, max_mib=1)


def test_size_is_limited(tmp_path):
    (path := tmp_path / "big").write_bytes(b"x" * (2**20 + 1))
    with pytest.raises(InputError, match="larger than the 1 MiB"):
        read_text(path, max_mib=1)
