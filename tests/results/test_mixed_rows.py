"""The statistics of a monthly fit that is updated with years of days count each month once."""

import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import jaxaffine as ja
from jaxaffine.report.page import fit_page


@pytest.fixture(scope="module")
def fits(example):
    earlier = ja.fit(ja.Gaussian(3), example.yields.iloc[:-60], states="filtered")
    days = example.yields.iloc[-61:].resample("D").interpolate().iloc[1:]
    return ja.update(earlier, days), ja.update(earlier, example.yields.iloc[-60:])


@pytest.mark.slow
def test_the_report_averages_the_premium_over_time(fits):
    daily, monthly = fits
    average = daily.term_premium("10Y")["10Y"][monthly.panel.dates].mean()
    assert abs(daily.term_premium("10Y")["10Y"].mean() - average) > 0.5
    assert f"The premium averaged {average:.2f}%" in fit_page(daily)


def test_the_factors_dotted_lines_are_means_over_time(fits):
    daily, monthly = fits
    lines = [axes.lines[1].get_ydata()[0] for axes in ja.plot(daily, "factors").axes]
    assert_allclose(lines, daily.factors().loc[monthly.panel.dates].mean())


def test_errors_diagnostics_and_facts_count_each_month_once(fits):
    daily, monthly = fits
    errors = 100 * daily.resid.loc[monthly.panel.dates]
    assert_allclose(daily.fit_errors()["rmse_bp"], (errors**2).mean() ** 0.5)
    assert_allclose(daily.fit_errors()["largest_bp"], 100 * daily.resid.abs().max())
    assert_frame_equal(daily.diagnostics(), monthly.diagnostics())
    assert_frame_equal(*(ja.describe(fit.panel)["volatility"] for fit in fits))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Short sample")
def test_responses_are_at_the_mean_state_over_time(example):
    yields = example.yields[["1Y", "5Y"]].iloc[-120:]
    earlier = ja.fit("cir", yields.iloc[:-24], states="filtered")
    daily = ja.update(earlier, yields.iloc[-25:].resample("D").interpolate().iloc[1:])
    monthly = ja.update(earlier, yields.iloc[-24:])
    state = daily.factors().loc[monthly.panel.dates].mean()
    assert_frame_equal(
        daily.impulse_responses(), daily.model.impulse_responses(["1Y", "5Y"], state.to_numpy())
    )
