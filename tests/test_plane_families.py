"""No wrong number with confidence and no silent miss, on random flows in two dimensions with exact answers."""

import numpy as np
import pytest
from plane_families import FAMILIES, STEADY_SHOCKS, score
from test_families import coverage, estimate_over_error

SMALL, LARGE = range(1000, 1002), range(47000, 47040)  # no constant was fitted on these seeds


def joined(scores, part):
    return [figure for each in scores for figure in getattr(each, part)]


def resolved_share(figures):
    return np.mean([figure.resolved for figure in figures])


@pytest.mark.parametrize("family", FAMILIES)
def test_a_small_draw_has_no_false_front_no_silent_miss_and_no_confident_error(family):
    scores = [score(family, seed) for seed in SMALL]
    assert not any(each.false or each.silent for each in scores)
    assert coverage(joined(scores, "objectives")) == coverage(joined(scores, "values")) == 1
    if points := joined(scores, "points"):
        assert coverage(points) >= 0.995 and resolved_share(points) >= 0.5


@pytest.mark.long
def test_a_large_draw(record_property):
    scores = {family: [score(family, seed) for seed in LARGE] for family in FAMILIES}
    scores["all"] = [each for family in scores.values() for each in family]
    scores["steady shocks"] = [each for family in STEADY_SHOCKS for each in scores[family]]
    for family, each in scores.items():
        for part in ("points", "objectives", "values"):
            if figures := joined(each, part):
                shares = f"{resolved_share(figures):.1%} resolved, {coverage(figures):.1%} covered"
                record_property(
                    f"{family}, {part}", f"{len(figures)}, {shares}, estimate/error {estimate_over_error(figures):.1f}"
                )
    points, objectives, values = (joined(scores["all"], part) for part in ("points", "objectives", "values"))
    assert not any(each.false or each.silent for each in scores["all"])
    assert coverage(points) >= 0.995 and coverage(objectives) >= 0.985 and coverage(values) >= 0.98
    assert estimate_over_error(points) <= 10 and estimate_over_error(objectives) <= 10
    assert resolved_share(points) >= 0.8 and resolved_share(objectives) >= 0.85
    assert resolved_share(joined(scores["steady shocks"], "points")) >= 0.8


@pytest.mark.parametrize("seed", [31006, 32007])
def test_the_dip_that_a_strong_shocks_start_leaves_behind_a_contact_is_no_front(seed):
    assert not score("turned tube", seed).false
