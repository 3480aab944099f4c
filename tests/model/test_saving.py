import os
import stat
from pathlib import Path

import pytest
from polarsolve.model.files.saving import is_stream, replacing, write_whole


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "out") as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_a_file_keeps_its_mode_and_a_link_to_it_stays(tmp_path, mode):
    out, link = tmp_path / "out", tmp_path / "link"
    out.write_text("old")
    out.chmod(mode)
    os.utime(out, (0, 0))
    link.symlink_to(out)
    with replacing(link) as partial:
        partial.write_text("new")
        assert stat.S_IMODE(partial.stat().st_mode) == 0o600
    assert (out.read_text(), stat.S_IMODE(out.stat().st_mode)) == ("new", mode)
    assert link.is_symlink() and out.stat().st_mtime > 0


def test_a_new_file_has_the_usual_mode(tmp_path):
    (tmp_path / "plain").write_text("")
    write_whole(tmp_path / "ours", "")
    assert (tmp_path / "ours").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_an_open_file_is_appended_to(tmp_path):
    log = tmp_path / "log"
    log.write_text("1")
    with log.open("a") as file:
        (tmp_path / "link").symlink_to(f"/dev/fd/{file.fileno()}")
        write_whole(Path(f"/dev/fd/{file.fileno()}"), "2")
        write_whole(tmp_path / "link", "3")
        with replacing(tmp_path / "link") as partial:
            partial.write_text("4")
    assert log.read_text() == "1234"


def test_streams(tmp_path):
    (tmp_path / "file").touch()
    assert all(is_stream(Path(name)) for name in ("-", "/dev/stdout", "/dev/stderr", "/dev/null"))
    assert not any(map(is_stream, (tmp_path, tmp_path / "file", tmp_path / "new")))
