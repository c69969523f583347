from types import SimpleNamespace

import pytest

from epihelm.report.comparison import cost_difference


@pytest.mark.parametrize(
    ("cost", "error", "words"),
    [
        (170, 2, "would cost about the same"),
        (
            586,
            300,
            "would cost anything from 183 million less to 1.02 billion more, which is too "
            "uncertain to tell",
        ),
        (
            170,
            30,
            "would cost anything from 59 million less to 61 million more, which is too uncertain "
            "to tell",
        ),
        (586, 30, "would cost 417 million more"),
        (160, 1, "would cost 9 million less"),
    ],
)
def test_a_cost_is_about_the_same_only_if_the_interval_is_narrow(cost, error, words):
    """The plan itself costs 169 million."""
    millions = {"expected_cost": cost, "extra_cost": cost - 169, "extra_cost_standard_error": error}
    assert (
        cost_difference(SimpleNamespace(**{key: 1e6 * one for key, one in millions.items()}), "")
        == words
    )
