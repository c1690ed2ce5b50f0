from pathlib import Path

import pytest

from v2x_sim.drivers.population import BUNDLED, bundled, load_population
from v2x_sim.errors import InputError

SAMPLES = Path(__file__).parents[2] / "samples"
FORMAT_1 = SAMPLES / "population-format-1.toml"


def edited(tmp_path, source, old, new):
    assert old in source.read_text()
    (tmp_path / "p.toml").write_text(source.read_text().replace(old, new))
    return tmp_path / "p.toml"


def test_the_released_population_becomes_the_bundled_one():
    old = load_population(FORMAT_1)
    assert old.converted
    assert old.values == pytest.approx(bundled().values)
    assert old.band_factor == pytest.approx(bundled().band_factor)


def test_what_a_format_1_fit_found_carries_over(tmp_path):
    keen = load_population(
        edited(tmp_path, FORMAT_1, "match_weight = 1.629", "match_weight = 6.516")
    )
    assert keen.values["matching"] == pytest.approx(2 * bundled().values["matching"])


def test_a_population_of_format_2_is_read_back_as_it_was_written():
    sample = SAMPLES / "population-format-2.toml"
    assert load_population(sample).text(["made-up.csv"]) == sample.read_text()


@pytest.mark.parametrize("source", [BUNDLED, FORMAT_1], ids=["format 2", "format 1"])
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("\ntime_gap = ", "\ntime_gap = -", "driver.time_gap: must be a number"),
        ("\ntime_gap", "\ntimegap", "did you mean 'time_gap'"),
        ("[driver]", "[driver", "not valid TOML"),
    ],
)
def test_a_broken_population_file_is_refused(tmp_path, source, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load_population(edited(tmp_path, source, old, new))


def test_a_later_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="format: 3 is unknown"):
        load_population(edited(tmp_path, BUNDLED, "format = 2", "format = 3"))
