import os
import tempfile
from pathlib import Path

import pytest

from v2x_sim.private_folders import exposure, temporary_parent

ANOTHER = 54321  # a user, and a group


@pytest.fixture
def outer():
    """A folder that others can reach, which pytest's own is not."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        Path(name, "inner").mkdir()
        yield Path(name).resolve()


@pytest.mark.parametrize(
    ("outer_mode", "inner_mode", "exposed"),
    [
        (0o755, 0o755, None),
        (0o700, 0o777, None),
        (0o1777, 0o700, None),
        (0o777, 0o700, "."),
        (0o711, 0o777, "inner"),
        (0o755, 0o1777, "inner"),
    ],
)
def test_a_folder_is_exposed_if_others_can_fill_or_replace_it(
    outer, outer_mode, inner_mode, exposed
):
    outer.chmod(outer_mode)
    (outer / "inner").chmod(inner_mode)
    assert exposure(outer / "inner") == (exposed and outer / exposed)


@pytest.mark.skipif(os.getuid() != 0, reason="only root can give a folder away")
@pytest.mark.parametrize(("owner", "mode"), [((ANOTHER, -1), 0o700), ((-1, ANOTHER), 0o770)])
def test_another_owner_or_a_shared_group_exposes_it(outer, owner, mode):
    os.chown(outer, *owner)
    outer.chmod(mode)
    assert exposure(outer / "inner") == outer


def test_a_tmpdir_in_which_others_can_rename_our_folders_is_passed_over(outer, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(outer))
    outer.chmod(0o1777)
    assert temporary_parent() == str(outer)
    outer.chmod(0o777)
    assert temporary_parent() == str(outer.parent)
