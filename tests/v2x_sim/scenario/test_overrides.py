import pytest

from v2x_sim.errors import InputError
from v2x_sim.scenario.overrides import apply_overrides, parse_assignment

IDS = ("flow", "flow.0", "flow.0.1", "1.5", "a=b", "0", "flow.speed", "it's")


def after(setting):
    data = {"vehicles": [{"id": name} for name in IDS]}
    apply_overrides(data, dict([parse_assignment(setting)]))
    return data


@pytest.mark.parametrize(
    ("name", "place"),
    [
        *((name, place) for place, name in enumerate(IDS) if "=" not in name),
        ('"flow.0"', 1),
        ("'a=b'", 4),
        ("2", 2),
    ],
)
def test_an_id_with_dots_names_its_own_vehicle_alone(name, place):
    expected = [{"id": name} for name in IDS]
    expected[place]["speed"] = 9
    assert after(f"vehicles.{name}.speed=9")["vehicles"] == expected


def test_a_table_within_such_a_vehicle_can_be_set():
    assert after("vehicles.flow.0.limits.max_speed = 9")["vehicles"][1]["limits"] == {
        "max_speed": 9
    }


@pytest.mark.parametrize("name", ["flow.0", '"flow.0"'])
def test_such_a_vehicle_can_be_pinned(name):
    assert after(f"cluster.pin.{name}=a=b")["cluster"] == {"pin": {"flow.0": "a=b"}}


def test_an_unknown_id_is_named_whole():
    with pytest.raises(InputError, match=r"there is no '1\.6'; did you mean '1\.5'"):
        apply_overrides({"vehicles": [{"id": "1.5"}]}, {"vehicles.1.6.speed": 9})


@pytest.mark.parametrize("text", ["speed", "=1", '"a".' * 200])
def test_a_setting_without_a_key_or_a_value_is_refused(text):
    with pytest.raises(InputError, match="expected KEY=VALUE"):
        parse_assignment(text)
