"""--precise, --has and --estimator: their mistakes, and the files that they name."""

import json
import shutil

import pytest

from receiver.settings import settings_from

from helpers import gnssrx, shared

ESBC = "vectors/stations/esbc-2020-06-25/"
OTHER_DAY = ESBC + "GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz"


def solve(output, *options):
    words = [shared(word) if str(word).startswith("vectors/") else word for word in options]
    return gnssrx("solve", shared("vectors/ppp-fujisawa/obs.rnx.gz"), "-o", output, *words)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ((), "with --nav, or an SP3 file with --precise"),
        (("--has", "vectors/ppp-has-tokyo/cnav-e6b.csv.gz"), "with --nav, which HAS corrects"),
        (("--precise", "vectors/ppp-fujisawa/biases.bia.gz"), "hold no orbits"),
        (("--precise", "vectors/ppp-fujisawa/nav.rnx.gz"), "give it with --nav"),
        (("--precise", "gone.sp3"), "gone.sp3 does not exist"),
        (("--precise", OTHER_DAY, "--estimator", "epoch"), "epoch cannot use --precise"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(tmp_path, options, complaint):
    outcome = solve(tmp_path / "out", *options)
    assert outcome.exit_code == 2
    assert complaint in outcome.stderr
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize("option", ["--precise", "--has"])
def test_a_product_is_never_written_over(tmp_path, option):
    shutil.copyfile(shared(OTHER_DAY), path := tmp_path / "fixes.csv")
    outcome = solve(tmp_path, "--nav", ESBC + "nav.rnx.gz", option, path, "--force")
    assert outcome.exit_code == 2
    assert "input" in outcome.stderr
    assert path.read_bytes() == shared(OTHER_DAY).read_bytes()


def test_products_lie_beside_the_settings_file_that_names_them(tmp_path):
    (config := tmp_path / "a.toml").write_text('precise = "a.sp3"\nhas = "e6.csv"')
    files = settings_from({"config": config}).navigation_files()
    assert files == [tmp_path / "a.sp3", tmp_path / "e6.csv"]
    assert [str(p) for p in settings_from({"config": config, "precise": "b"}).precise] == ["b"]


@pytest.mark.slow
def test_products_of_another_day_are_named_and_give_no_ppp(tmp_path):
    nav = "--nav", "vectors/ppp-fujisawa/nav.rnx.gz"
    outcome = solve(tmp_path, *nav, "--precise", OTHER_DAY, "--json")
    assert "are of 2020-06-25 00:00:00 to 23:45:00, and the observations of 2026" in outcome.stderr
    fix = json.loads(outcome.stdout)["fix"]
    assert fix["count"] == 252
    assert not fix["flags"].get("ppp")
