import browser
import numpy as np
import pandas as pd
import pytest
from pages import ODD

import msindex


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("explorer") / "my logs.parquet"
    table = pd.DataFrame({"series": np.repeat(["east", "=west", ODD], 1000)})
    table["time"] = np.tile(pd.date_range("2024-01-01", periods=1000, freq="min"), 3)
    table["flow"], table[ODD] = rng.normal(size=(2, 3000)).cumsum(axis=1)
    table.loc[900:910, "flow"] = np.nan
    table.to_parquet(path)
    index = msindex.build(path)
    index.search([1, 2], channels=0)
    with browser.explorer(path) as url:
        yield url, index


@pytest.fixture(scope="module")
def context():
    if browser.CHROMIUM is None:
        pytest.skip("the browser tests need Chromium on the PATH")
    with browser.chromium() as context:
        yield context


@pytest.fixture(autouse=True)
def closing_tabs(request):
    """Those that a test opens."""
    context = request.getfixturevalue("context") if "context" in request.fixturenames else None
    before = list(context.pages) if context else []
    yield
    for page in context.pages if context else ():
        if page not in before:
            page.close()
