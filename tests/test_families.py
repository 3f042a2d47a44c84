"""No wrong number with confidence, on random problems whose exact derivatives are known."""

import numpy as np
import pytest
from families import FAMILIES, score

SMALL, LARGE = range(1000, 1003), range(21000, 21040)  # no constant was fitted on these seeds


def figures_of(scores):
    return [figure for each in scores for figure in each.figures]


def far_off(figures):
    return [each for each in figures if each.resolved and each.error > max(3 * each.estimate, 0.01 * abs(each.exact))]


def median_error(figures, kinds):
    errors = [abs(each.found / each.exact - 1) for each in figures if each.what in kinds and abs(each.exact) > 1e-9]
    return np.median(errors) if errors else np.nan


@pytest.mark.parametrize("family", FAMILIES)
def test_a_small_draw_has_no_false_jump_and_no_confident_miss(family):
    scores = [score(family, seed) for seed in SMALL]
    assert any(figure.resolved for figure in figures_of(scores))
    assert not far_off(figures_of(scores))
    assert not [jump for each in scores for jump in each.false]


def coverage(figures):
    return np.mean([each.error <= 3 * each.estimate for each in figures if each.resolved])


def estimate_over_error(figures):
    return np.median([each.estimate / (abs(each.found - each.exact) + 1e-300) for each in figures if each.resolved])


def test_the_estimates_cover_the_errors_and_are_not_idle():
    """On the first eighth of the large draw. Its share of resolved figures scatters by 2%, so that limit is wider."""
    figures = figures_of(score(family, seed) for family in FAMILIES for seed in LARGE[:5])
    assert coverage(figures) >= 0.99
    assert estimate_over_error(figures) < 10
    assert np.mean([figure.resolved for figure in figures]) >= 0.85


@pytest.mark.long
def test_a_large_draw(record_property):
    scores = {family: [score(family, seed) for seed in LARGE] for family in FAMILIES}
    figures = {family: figures_of(each) for family, each in scores.items()}
    figures["all"] = [figure for each in figures.values() for figure in each]
    covered, caution = {}, {}
    for family, each in figures.items():
        covered[family], caution[family] = coverage(each), estimate_over_error(each)
        unresolved = np.mean([not figure.resolved for figure in each])
        medians = "; ".join(f"{median_error(each, [kind]):.0e}" for kind in ("shock", "contact", "integral"))
        record_property(
            family,
            f"{len(each)} figures, {unresolved:.1%} unresolved, {covered[family]:.1%} covered, "
            f"{len(far_off(each))} far off, estimate/error {caution[family]:.1f}, median errors {medians}",
        )
        assert len(far_off(each)) <= 0.02 * len(each), family
    assert not [jump for family in scores.values() for each in family for jump in each.false]
    assert covered["all"] >= 0.99
    assert np.mean([figure.resolved for figure in figures["all"]]) >= 0.9
    assert caution["all"] < 10
    assert median_error(figures["Burgers, young"], ["shock"]) < 0.005
    assert median_error(figures["gas, strong"], ["shock", "contact"]) < 0.01
    assert median_error(figures["Sod-like"], ["shock"]) < 2e-4


@pytest.mark.parametrize("seed", [7010, 7022, 7024])
def test_a_wave_that_steepens_between_two_samples_is_no_shock(seed):
    assert not score("Burgers, before breaking", seed).false


@pytest.mark.parametrize("seed", [7027, 7032])
def test_a_contact_of_a_few_percent_is_reported(seed):
    assert "contact" in [figure.what for figure in score("Sod-like", seed).figures]


@pytest.mark.parametrize("seed", [15000, 15029, 15188])
def test_the_estimate_sees_an_error_from_a_bores_birth_that_both_grids_share(seed):
    bore = score("water", seed).figures[0]
    assert (bore.what, bore.resolved) == ("shock", True)
    assert bore.estimate / 3 < bore.error < 3 * bore.estimate


@pytest.mark.parametrize("seed", [15127, 15139])
def test_the_estimate_sees_a_range_that_ends_in_a_start_up_ripple(seed):
    integral = score("interaction", seed).figures[-1]
    assert integral.resolved
    assert integral.estimate / 3 < integral.error < 3 * integral.estimate


@pytest.mark.long
def test_ranges_that_end_near_jumps_are_mostly_resolved_and_their_values_are_covered(record_property):
    scores = [score(family, seed, near=seed % 2 == 0) for family in list(FAMILIES)[1:9] for seed in range(41000, 41060)]
    figures, values = figures_of(scores), [value for each in scores for value in each.values]
    resolved = np.mean([figure.resolved for figure in figures])
    record_property(
        "near",
        f"{len(figures)}: {resolved:.1%} resolved, {coverage(figures):.1%} covered; values {coverage(values):.1%}",
    )
    assert resolved >= 0.9 and coverage(figures) >= 0.985 and coverage(values) >= 0.98
