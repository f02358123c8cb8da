import pytest

from lazysmc.files import whole_file


def test_a_file_appears_whole_or_not_at_all(tmp_path):
    path = tmp_path / "result.npz"
    with pytest.raises(OSError, match="full"), whole_file(path) as scratch:
        scratch.write_text("half")
        raise OSError("full")
    assert list(tmp_path.iterdir()) == []
    with whole_file(path) as scratch:
        scratch.write_text("whole")
        assert not path.exists()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["whole"]
