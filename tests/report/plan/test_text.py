import datetime as dt
from dataclasses import replace

import pytest

from epihelm.policy.results import Review
from epihelm.report.plan import paper, text


def with_levels(plan, *levels):
    reviews = [
        Review(dt.date(2021, 4, 11) + dt.timedelta(14 * index), 42 + 14 * index, level, 1.0)
        for index, level in enumerate(levels)
    ]
    return replace(plan, reviews=tuple(reviews))


@pytest.mark.parametrize(
    ("level", "advice"),
    [
        ("none", "relax from partial restrictions to no restrictions"),
        ("partial", "stay with partial restrictions"),
        ("full", "tighten from partial restrictions to full restrictions"),
    ],
)
def test_the_recommendation_says_to_relax_stay_or_tighten(plan, level, advice):
    sentence = text.recommendation(with_levels(plan, level))
    assert sentence == f"At the review on 11 April 2021, {advice}."


def test_the_papers_page_gives_no_advice_that_is_withheld(plan):
    given, withheld = (replace(plan, withheld=one)._files()["report.html"] for one in (False, True))
    for advice in ("What that means", "<dt>The rule</dt>"):
        assert advice in given and advice not in withheld
    assert "Do not act on it" in withheld and "Do not act on it" not in given


def test_later_levels_name_only_the_changes(plan):
    assert paper.later_levels(with_levels(plan, "full", "full", "none", "none")) == (
        "Later reviews are expected to bring no restrictions on 9 May 2021. "
        "The plan ends on 29 May 2021."
    )


def test_a_difference_within_two_standard_errors_is_a_close_call(plan):
    def robustness(extra):
        fixed_levels = {
            name: replace(costs, extra_cost=extra, extra_cost_standard_error=10.0)
            for name, costs in plan.fixed_levels.items()
        }
        return paper.robustness(replace(plan, fixed_levels=fixed_levels))

    assert "close call" in robustness(19.0)
    assert "would cost US$21 more" in robustness(21.0)
