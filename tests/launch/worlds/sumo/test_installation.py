import sys

import pytest

from v2x_sim import InputError
from v2x_sim.launch.worlds.sumo import installation

pytest.importorskip("libsumo")


def install(folder, package, release):
    """Put a package's record where Python finds it before the real one."""
    record = folder / f"{package.replace('-', '_')}-{release}.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Name: {package}\nVersion: {release}\n")


@pytest.mark.parametrize("package", ["eclipse-sumo", "libsumo", "sumolib", "traci"])
def test_a_package_of_another_release_is_named_with_the_cure(tmp_path, monkeypatch, package):
    release = installation.version("libsumo")
    install(tmp_path, package, "1.9.2")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=f"{package} 1.9.2.*pip install .*{package}=={release}"):
        installation.check_installation()


def test_a_rebuilt_package_is_of_the_same_release(tmp_path, monkeypatch):
    rebuilt = installation.version("libsumo") + ".post1"
    install(tmp_path, "sumolib", rebuilt)
    monkeypatch.syspath_prepend(tmp_path)
    assert installation.version("sumolib") == rebuilt
    installation.check_installation()


def test_a_missing_sumo_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsumo", None)
    with pytest.raises(InputError, match=r"SUMO is not installed.*v2x-sim\[sumo\]"):
        installation.check_installation()
