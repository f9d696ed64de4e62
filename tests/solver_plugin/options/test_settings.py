import dataclasses
import random
from pathlib import Path

import numpy as np
import pytest

from solver_plugin.errors import SolverInputError
from solver_plugin.options import reference
from solver_plugin.options.declarations import Options
from solver_plugin.options.settings import read_settings
from solver_plugin.options.text import LARGEST_FILE, parse_arguments
from solver_plugin.options.values import OPTIONS, spell


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def from_file(data):
    Path("my.opt").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_settings({"option_file_name": "my.opt"})


def test_every_default_is_read_back_from_its_own_spelling():
    spelt = {name: spell(option.default) for name, option in OPTIONS.items()}
    assert dataclasses.asdict(read_settings(spelt).options) == pytest.approx(dataclasses.asdict(Options()))


@pytest.mark.parametrize(
    ("name", "value", "option", "expected"),
    [
        ("TOL", "1D-6", "tol", 1e-6),
        ("tol", np.float32(0.5), "tol", 0.5),
        ("max_iter", 1e3, "max_iter", 1000),
        ("maxit", np.int64(7), "max_iter", 7),
        ("OF_mu_init", 1, "mu_init", 1.0),
        ("mu_strategy", "Monotone", "mu_strategy", "monotone"),
        ("warm_start_init_point", "yes", "warm_start_init_point", True),
        ("warm_start_init_point", True, "warm_start_init_point", True),
        ("max_wall_time", float("inf"), "max_wall_time", float("inf")),
        ("bound_frac", 0.5, "bound_frac", 0.5),
        ("output_file", Path("log.txt"), "output_file", "log.txt"),
    ],
)
def test_values_are_taken_as_people_write_them(name, value, option, expected):
    found = getattr(read_settings({name: value}).options, option)
    assert found == expected and type(found) is type(expected)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("max_itr", 5, "Did you mean max_iter"),
        ("linear_solvr", "ma27", "Did you mean linear_solver"),
        ("mu_strategy", "adaptiv", "Did you mean adaptive"),
        ("tol", 0, "above 0"),
        ("tol", "nan", "a number"),
        ("tol", "1,5", "a number"),
        ("tol", True, "a number"),
        ("mu_init", "inf", "a number"),
        ("max_iter", 2.5, "whole number"),
        ("max_iter", "1e999", "whole number"),
        ("relax_integrality", "maybe", "yes or no"),
        ("option_file_name", "absent.opt", "absent.opt"),
    ],
)
def test_a_bad_option_names_the_cause(name, value, message):
    with pytest.raises(SolverInputError, match=message):
        read_settings({name: value})


def test_options_that_only_tune_ipopt_share_one_notice():
    settings = read_settings({"linear_solver": "ma27", "ma57_pivtol": 1e-4, "resto.tol": 1, "tol": 1e-5})
    assert settings.given == {"tol": 1e-5}
    assert settings.notice.endswith("linear_solver, ma57_pivtol, resto.tol.")


@pytest.mark.parametrize("name", ["mu_target", "acceptable_constr_viol_tol", "nlp_upper_bound_inf"])
def test_options_that_change_the_meaning_of_a_result_are_never_dropped(name):
    assert getattr(read_settings({name: 0.125}).options, name) == 0.125


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_is_read_however_it_was_saved(encoding, newline):
    lines = ["# tolérance", "", "\ttol  1e-5 # why", "max_iter = 9", r'output_file "C:\my logs\#1.txt"']
    given = from_file(newline.join(lines).encode(encoding)).given
    assert (given["tol"], given["max_iter"], given["output_file"]) == (1e-5, 9, r"C:\my logs\#1.txt")


def test_the_file_has_the_last_word_and_its_first_mention_counts():
    Path("ipopt.opt").write_text("max_iter 5\nmax_iter 6\n")
    assert read_settings({"max_iter": 4}).options.max_iter == 5
    assert read_settings({"max_iter": 4, "option_file_name": ""}).options.max_iter == 4
    Path("ipfilter.opt").write_text("max_iter 7\n")
    assert read_settings({}).options.max_iter == 7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tol 1e-6\nmax_iter\n", "line 2: Option max_iter has no value"),
        ("linear_solver\ntol 1e-6\n", "line 1: Option linear_solver has no value"),
        ("\n\ntoll 1\n", "line 3: Unknown option 'toll'"),
        ('output_file "open\n', "line 1: a quotation mark"),
        (" " * (LARGEST_FILE + 1), "larger than"),
    ],
    ids=range(5),
)
def test_a_fault_in_a_file_names_its_line(text, message):
    with pytest.raises(SolverInputError, match=message):
        from_file(text)


def test_arguments_may_be_joined_apart_or_quoted():
    words = ["tol=1e-3", "max_iter", "4", 'output_file="a b=c"']
    assert read_settings(parse_arguments(words)).given == {"tol": 1e-3, "max_iter": 4, "output_file": "a b=c"}
    with pytest.raises(SolverInputError, match="'tol' has no value"):
        parse_arguments(["tol", "max_iter=4"])


def test_a_damaged_file_gives_options_in_range_or_a_short_message():
    generator = random.Random(0)
    clean = b'tol 1e-6 # c\nmax_iter 10\nmu_strategy monotone\nlinear_solver ma27\noutput_file "a b"\n'
    outcomes = set()
    for _ in range(400):
        data = bytearray(clean)
        for _ in range(generator.randint(1, 3)):
            place = generator.randrange(len(data))
            data[place : place + generator.randint(0, 2)] = generator.randbytes(generator.randint(0, 2))
        try:
            options = from_file(bytes(data)).options
            assert options.tol > 0 and options.max_iter >= 0
            outcomes.add("read")
        except SolverInputError as error:
            assert len(str(error)) < 500 and str(error).isprintable()
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_the_manual_page_is_current():
    page = Path(__file__).parents[3] / "docs" / "options.md"
    assert page.read_text(encoding="utf-8").strip() == reference.as_markdown().strip(), (
        "Run: ipfilter options --markdown > docs/options.md"
    )
