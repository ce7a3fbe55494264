from pathlib import Path

import pytest

from peakwire.daemon.store import state
from peakwire.daemon.system import files


def test_a_file_that_another_program_has_open_is_replaced_once_it_lets_go(tmp_path, monkeypatch):
    """Windows answers with a sharing violation, which Python raises as `PermissionError`."""
    replace, refusals = Path.replace, [PermissionError()] * 3

    def held_open(draft, path):
        if refusals:
            raise refusals.pop()
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", held_open)
    state.write_whole(tmp_path / "state", b"new")
    assert (tmp_path / "state").read_bytes() == b"new"
    monkeypatch.setattr(files, "REPLACE_PAUSES_S", (0, 0))
    refusals += [PermissionError()] * 3
    with pytest.raises(PermissionError):
        state.write_whole(tmp_path / "state", b"newer")


async def test_state_goes_to_the_spare_folder_and_back(tmp_path):
    def reopened():
        return state.StateFile(tmp_path / "data" / "state.json", tmp_path / "spare" / "state.json")

    (tmp_path / "data").touch()
    for content in ("in the spare", "back"):
        file = reopened()
        file.save(content)
        assert await file.flush()
        if content != "back":
            (tmp_path / "data").unlink()
        assert reopened().load() == content
