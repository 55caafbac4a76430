"""The choices that the method leaves open, and four recipes that make them.

The defaults are the paper's Methods, but for the size of the generator. A recipe is a list of
differences from them, and `dataclasses.replace` makes another.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal

from annotated_types import Ge, Gt, Lt

PAPER_VERSION = 4  # raise it with any change that moves the results of a recipe

Count = Annotated[int, Gt(0)]
CountOrZero = Annotated[int, Ge(0)]
Rate = Annotated[float, Gt(0)]
Weight = Annotated[float, Ge(0)]

# The authors fine-tune 6 layers of width 768 at a rate of 1e-5. A step of Adam moves the output of
# a transformer roughly in proportion to its depth and width, so we keep the product of all three.
_PAPER_TUNING = 1e-5 * 6 * 768


@dataclass(frozen=True)
class Settings:
    # The generator
    paper_words: bool = True  # their 51 words, and not our longer list
    generator_layers: Count = 2
    generator_width: Count = 64
    generator_epochs: CountOrZero = 100
    generator_rate: Rate = 1e-4
    generator_batch: Count = 128

    # The surrogate
    activation: Literal["sin", "rational"] = "sin"
    layers: Count = 5
    width: Count = 50
    scale_data: bool = True  # the axes to [-1, 1], and the field to unit variance
    first_weights: Literal["spread", "plain"] = "spread"  # "plain" has zero biases
    first_rational: Literal["relu", "soft"] = "relu"  # the bend that a rational unit starts with
    optimiser: Literal["soap", "adam"] = "adam"
    surrogate_steps: Count = 50_000
    surrogate_rate: Rate = 1e-3
    batch: CountOrZero = 0  # 0 is all the samples
    validation: Annotated[float, Ge(0), Lt(1)] = 0.0  # the share that is set aside; 0 is a tenth
    check_every: Count = 20  # steps between two looks at that share
    patience: Count = 500  # Adam stops after so many steps without a gain,
    patience_share: Weight = 0.0  # or this share of those that its best state took, if that is more
    train_on: bool = False  # in up to two longer cycles, while more than noise is left

    # The meta-data
    window: Mapping[str, tuple[float, float]] | None = None  # axis -> (first, last)
    average: bool = False  # each column, against smooth bumps that lie inside the region

    # The reward
    logarithmic: bool = False  # -log(1 - R^2) with the time derivative on the left, and not Eq. 1
    penalty: Weight = 0.2  # Eq. 1's alpha_0; in the logarithmic reward, the charge for each term
    surprise: Weight = 0.0  # that reward's charge for each nat of the generator's surprise

    # The search
    rounds: Count = 5
    samples: Count = 400
    elite: Count = 10
    edits: CountOrZero = 0  # how often in a round the neighbours of the best are tried
    mask_words: bool = False  # never draw an undefined word, or a Laplacian on a line
    mask_time: bool = False  # never draw a word with a t, since the left side is given
    left_sides_differ: bool = False  # the same terms with another left side are another equation
    tune_epochs: CountOrZero = 5
    tune_rate: Rate = _PAPER_TUNING / (2 * 64)
    search_seed: CountOrZero | None = None  # for another search on the same surrogate

    # The PINN
    pinn_loss: Literal["absolute", "relative", "logarithmic"] = "relative"
    pinn_optimiser: Literal["soap", "adam"] = "adam"
    pinn_epochs: CountOrZero = 500
    pinn_rate: Rate = 1e-4
    pinn_decay: bool = True  # the rate falls to zero, so that the last epoch is a settled one
    pinn_samples: Count = 10_000  # the most that one epoch takes
    pinn_nodes: Count = 500  # the most at which one epoch takes the residual
    pinn_at_samples: bool = False  # the samples are the nodes
    total_least_squares: bool = False  # for the coefficients


FULL = Settings()

# The published search and reward, with a generator and a surrogate that train in seconds.
FAST = Settings(
    generator_epochs=2,
    generator_rate=1e-3,
    generator_batch=32,
    optimiser="soap",
    surrogate_steps=3000,
    surrogate_rate=8e-3,
    batch=256,
)

# What the authors' scripts do beyond their text. docs/method.md says where we depart from them.
AUTHORS = Settings(
    generator_epochs=20,
    generator_rate=1e-3,
    scale_data=False,
    first_weights="plain",
    first_rational="soft",
    validation=1 / 3,  # they train on 10,000 samples, and validate on 5,000 more
    check_every=500,
    patience=1500,
    patience_share=0.5,
    mask_words=True,
    left_sides_differ=True,
    tune_rate=1e-4,
    pinn_loss="absolute",
    pinn_rate=1e-3,
    pinn_decay=False,
    pinn_nodes=10_000,
    pinn_at_samples=True,
    total_least_squares=True,
)

# Our repair, with one setting for all data. `robust.py` explains its changes to the search.
ROBUST = replace(
    FAST,
    paper_words=False,
    surrogate_steps=800,
    train_on=True,
    average=True,
    logarithmic=True,
    penalty=0.0,
    surprise=0.18,
    edits=2,
    mask_words=True,
    tune_rate=1e-4,
    pinn_loss="logarithmic",
    pinn_optimiser="soap",
    pinn_epochs=300,
    pinn_rate=5e-3,
    pinn_samples=2000,
    pinn_nodes=256,
)

RECIPES = {"full": FULL, "fast": FAST, "authors": AUTHORS, "robust": ROBUST}
