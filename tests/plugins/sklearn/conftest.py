import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def table():
    """30 rows labelled from 101: features a, b and c, a response, and two and three classes."""
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(rng.normal(size=(30, 3)) + 2, range(101, 131), list("abc"))
    frame["response"] = frame @ [1.0, -2.0, 0.5] + rng.normal(size=30)
    score = frame["a"] + rng.normal(size=30)
    frame["two"] = np.where(score > 2, "yes", "no")
    frame["three"] = pd.qcut(score, 3, labels=False).map(dict(enumerate(["low", "mid", "top"])))
    return frame


@pytest.fixture
def X(table):
    return table[list("abc")]
