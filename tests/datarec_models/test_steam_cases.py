import pytest

from datarec_models.cases import solve_steam_case, started_steam_model, steam_imbalance
from datarec_models.steam_network import header_temperatures


@pytest.mark.parametrize("days", [1, 5, 10, 15, 25])
def test_each_case_has_the_papers_size_and_takes_at_most_three_iterations(days):
    result = solve_steam_case(days)
    assert result.status == "optimal"
    assert (result.variables, result.equations, result.superbasics) == (39 * days, 22 * days, 17 * days)
    assert result.iterations <= 3
    assert abs(result.objective - 22 * days) < 3 * (44 * days) ** 0.5  # chi-square's mean and spread


def test_the_check_of_the_balances_sees_a_wrong_temperature():
    model, _ = started_steam_model(1)
    assert steam_imbalance(model, 0) < 1e-6
    model.temperature[0, "S3"].value *= 1.001
    assert steam_imbalance(model, 0) == pytest.approx(1e-3, rel=0.01)


def test_a_solve_that_is_cut_short_is_not_optimal():
    assert solve_steam_case(1, {"max_iter": 0}).status == "iteration_limit"


def test_mixing_gives_the_header_temperatures():
    temperatures = header_temperatures()
    assert temperatures["N1"] == pytest.approx((109.96 * 400 + 1.86 * temperatures["N2"]) / 111.82)
    assert temperatures["N11"] == pytest.approx(283.64, abs=5e-3)
