"""SUMO's files are read as SUMO reads them. The real program is the judge."""

import gzip
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from tests.launch.worlds.sumo.networks import SUMO_HOME, call, keys, run, straight, vehicle
from v2x_sim.errors import InputError
from v2x_sim.scenario.sumo import read_configuration


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return straight(tmp_path_factory.mktemp("network")).with_name("net.xml")


@pytest.fixture
def project(tmp_path, network):
    """Return a function that writes a configuration with these options, and files by name."""

    def write(options, files=None, net="net.xml", named=None):
        shutil.copy(network, tmp_path / net)
        for name, content in (files or {}).items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        config = tmp_path / "my.sumocfg"
        config.write_text(f'<configuration><n value="{named or net}"/>{options}</configuration>')
        return config

    return write


def sumo_accepts(config):
    """SUMO goes on after some errors, so its exit code does not tell."""
    command = [SUMO_HOME / "bin" / "sumo", "-c", config, "--end", "2", "--xml-validation", "never"]
    done = subprocess.run(command, cwd=config.parent, capture_output=True, check=False)
    return done.returncode == 0 and b"Error" not in done.stderr


def additional(text):
    return f"<additional>{text}</additional>"


@pytest.mark.parametrize(
    ("named", "file"),
    [
        ("my%20road.xml", "my road.xml"),
        ("%C3%A9+.xml", "é+.xml"),
        ("a%20b 100%.xml", "a%20b 100%.xml"),
        ("${ROAD}${NEVER_SET}.xml", "a1.xml"),
        ("$ROAD.xml", "$ROAD.xml"),
    ],
)
def test_a_name_means_the_file_that_sumo_opens(project, monkeypatch, named, file):
    monkeypatch.setenv("ROAD", "a1")
    config = project("", net=file, named=named)
    assert sumo_accepts(config)
    assert read_configuration(config).files("net-file") == [config.parent / file]


def test_a_configuration_that_sumo_saved_runs(project):
    demand = f"<routes>{vehicle('one', 'in road out')}</routes>"
    config = project('<r value="my cars.xml"/>', {"my cars.xml": demand}, net="my road.xml")
    call("sumo", "-c", config.name, "-C", "saved.sumocfg", cwd=config.parent)
    saved = config.with_name("saved.sumocfg")
    assert "my%20cars.xml" in saved.read_text()
    assert run(keys(saved, ["road"], steps=12)).traffic is not None


@pytest.mark.parametrize(("folder", "cause"), [("a%20b", "rename the folder"), ("a,b", "comma")])
def test_a_folder_that_sumo_cannot_load_from_is_explained(network, tmp_path, folder, cause):
    config = shutil.copytree(network.parent, tmp_path / folder) / "my.sumocfg"
    assert not sumo_accepts(config)
    with pytest.raises(InputError, match=cause):
        read_configuration(config)


def test_every_synonym_of_sumo_gives_its_long_name(project, tmp_path):
    call("sumo", "--save-template", "template.xml", cwd=tmp_path)
    template = ElementTree.parse(tmp_path / "template.xml")
    pairs = [(e.tag, other) for e in template.iter() for other in e.get("synonymes", "").split()]
    assert len(pairs) > 80
    for name, other in pairs:
        if other != "?":  # which no XML element can be called
            options = read_configuration(project(f'<{other} value="net.xml"/>')).options
            assert options.get(name) == "net.xml", other


def test_elements_come_from_every_file_in_the_order_of_loading(project):
    files = {
        "a.xml": additional('<vType id="a"/><include href="sub/b.xml"/><vType id="d"/>'),
        "sub/b.xml": gzip.compress(additional('<include href="c.xml"/>').encode()),
        "sub/c.xml": additional('<vType id="c"><param key="k" value="v"/></vType>'),
        "r.xml": '<routes><vTypeDistribution id="mix"><vType id="e"/></vTypeDistribution></routes>',
        "saved.xml": additional('<vType id="saved"/>' + vehicle("one", "in road", kind="saved")),
    }
    saving = '<a value="saved.xml"/><save-state.times v="1"/><save-state.files v="state.xml"/>'
    assert sumo_accepts(project(saving, files))
    config = project('<r value="r.xml"/><a value="a.xml"/><load-state value="state.xml"/>', files)
    assert sumo_accepts(config)
    found = list(read_configuration(config).elements("vType", "vTypeDistribution"))
    assert [(path.name, element.get("id"), len(element)) for path, element in found] == [
        ("a.xml", "a", 0),
        ("c.xml", "c", 1),
        ("a.xml", "d", 0),
        ("state.xml", "saved", 0),
        ("r.xml", "e", 0),
        ("r.xml", "mix", 1),
    ]


@pytest.mark.parametrize(
    ("content", "error"),
    [
        (additional('<include href="a.xml"/>'), r"b\.xml: include: .*a\.xml: .* in a circle"),
        (additional('<include href="gone.xml"/>'), r"b\.xml: include: .*gone\.xml: no such file"),
        (additional("<include/>"), r"b\.xml: include: href: missing"),
        ("<additional><vType", r"b\.xml: not valid XML: .* line 1"),
        ('<!DOCTYPE a [<!ENTITY e "e">]><a/>', r"b\.xml: declares XML entities"),
        (gzip.compress(b"<additional/>", mtime=0)[:-12], r"b\.xml: cannot be read"),
    ],
)
def test_a_bad_included_file_is_named(project, content, error):
    files = {"a.xml": additional('<include href="b.xml"/>'), "b.xml": content}
    configuration = read_configuration(project('<a value="a.xml"/>', files))
    with pytest.raises(InputError, match=error):
        list(configuration.elements("vType"))


def test_inputs_are_the_files_without_which_sumo_fails(project, tmp_path, monkeypatch):
    monkeypatch.delenv("SUMO_HOME", raising=False)
    monkeypatch.chdir(tmp_path)  # where SUMO looks for an edgesFile
    files = {
        "a.xml": additional(
            '<include href="sub/b.xml"/>'
            '<rerouter id="turn" edges="in"><include href="closed.xml"/></rerouter>'
        ),
        "sub/b.xml": additional(
            '<variableSpeedSign id="sign" lanes="road_0" file="sign.xml"/>'
            '<calibrator id="cal" edge="road" pos="9" file="flow.xml" output="cal.out.xml"/>'
            '<edgeData id="mean" file="mean.out.xml" edgesFile="edges.txt"/>'
            '<inductionLoop id="loop" lane="road_0" pos="9" file="loop.out.xml"/>'
        ),
        "sub/sign.xml": '<vss><include href="steps.xml"/></vss>',
        "sub/steps.xml": '<vss><step time="0" speed="9"/></vss>',
        "sub/flow.xml": additional('<flow begin="0" end="9" speed="9"/>'),
        "closed.xml": '<interval begin="5" end="9"><closingReroute id="out"/></interval>',
        "edges.txt": "edge:road",
        "r.xml": '<routes><vType id="diesel" emissionClass="PHEMlight/PC_D_EU4"/></routes>',
        "w.xml": '<meandata><interval begin="0" end="9"/></meandata>',
        "chosen.txt": "edge:road",
    }
    for table in (SUMO_HOME / "data" / "emissions" / "PHEMlight").glob("PC_D_EU4*"):
        files[f"PHEMlight/{table.name}"] = table.read_bytes()
    options = (
        '<a value="a.xml"/><r value="r.xml"/><weights value="w.xml"/><fcd-output value="fcd.xml"/>'
        '<fcd-output.filter-edges.input-file value="chosen.txt"/>'
    )
    config = project(options, files)
    assert sumo_accepts(config)
    assert (tmp_path / "sub" / "loop.out.xml").exists()
    inputs = read_configuration(config).inputs()
    assert sorted(inputs) == sorted(tmp_path / name for name in [*files, "net.xml"])
    for path in inputs:
        hidden = path.rename(tmp_path / "hidden")
        assert not sumo_accepts(config), path
        hidden.rename(path)
