"""Options are checked, and none is accepted without being read."""

import pytest
from pytest import approx

from eqgpt import InputError
from eqgpt.settings import settings_for
from eqgpt_core import paper


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("paper", {"differences": True}, "unknown option 'differences'"),
        ("default", {"pinn_epochs": 5}, "unknown option 'pinn_epochs'"),
        ("paper", {"surprise": 0.2}, "no use for the option surprise"),
        ("paper", {"recipe": "slow"}, "choose from full, fast, authors, robust"),
        ("paper", {"rounds": 0}, "rounds is 0; it should be greater than 0"),
        ("default", {"rounds": 2.5}, "rounds is 2.5"),
        ("paper", {"penalty": float("nan")}, "penalty is nan"),
        ("paper", {"validation": 1}, "less than 1"),
        ("paper", {"activation": "tanh"}, "'sin' or 'rational'"),
        ("paper", {"window": {"x": (1, 0)}}, "rising ends"),
        ("paper", {"window": {"x": (0, float("inf"))}}, "finite"),
    ],
)
def test_a_bad_or_idle_option_is_refused(method, options, cause):
    with pytest.raises(InputError, match=cause):
        settings_for(method, options)


def test_a_recipe_is_its_settings():
    assert settings_for("paper") == paper.FULL
    assert settings_for("paper", {"recipe": "robust"}) == paper.ROBUST


def test_the_rate_of_fine_tuning_is_the_authors_at_their_size():
    theirs = {"generator_layers": 6, "generator_width": 768}
    assert settings_for("paper", theirs).tune_rate == approx(1e-5)
    assert settings_for("paper", {"tune_rate": 1e-5}).tune_rate == 1e-5
