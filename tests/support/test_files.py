import os

import pytest

from rrlib import InputError
from rrlib.support.files import atomic_file, atomic_folder, refuse_overwriting


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "plan.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_file(tmp_path / "plan.csv") as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [(f.name, f.read_text()) for f in tmp_path.iterdir()] == [("plan.csv", "old")]


def test_a_folder_is_replaced_whole_or_not_at_all(tmp_path):
    with atomic_folder(tmp_path / "case") as draft:
        (draft / "old").touch()
    with pytest.raises(ZeroDivisionError), atomic_folder(tmp_path / "case") as draft:
        (draft / "new").write_text(str(1 / 0))
    assert sorted(f.name for f in tmp_path.rglob("*")) == ["case", "old"]
    with atomic_folder(tmp_path / "case") as draft:
        (draft / "new").touch()
    assert sorted(f.name for f in tmp_path.rglob("*")) == ["case", "new"]


@pytest.mark.parametrize("out", ["case", "link", "case/../case", "."])
def test_an_input_is_known_under_any_name(tmp_path, out):
    (tmp_path / "case").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "case")
    with pytest.raises(InputError, match="would overwrite the input"):
        refuse_overwriting(tmp_path / out, tmp_path / "case")


@pytest.mark.parametrize("name", ["plan", "plan.csv", "plan.v2.csv", ".plan"])
def test_a_write_clears_only_its_own_old_drafts(tmp_path, name):
    target = tmp_path / name
    own = tmp_path / f".{target.stem}.draft-0123abcd{target.suffix}"
    other = tmp_path / ".plan.draft-0123abcd.json"
    for draft in own, other:
        draft.touch()
        os.utime(draft, (0, 0))
    with atomic_file(target):
        pass
    assert set(tmp_path.iterdir()) == {target, other}
