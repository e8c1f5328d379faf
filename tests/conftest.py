import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("AFFINFL_MODEL", None)

import pytest

pytest.register_assert_rewrite("support")

from support.desk import DATED, Desk  # noqa: E402


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    """The made-up market's run, by structure, on the grid or on real dates, and with marks or not. Fitted once."""
    runs = {}

    def run(structure, dated=False, marks=False):
        if (key := (structure, dated, marks)) not in runs:
            desk = Desk(tmp_path_factory.mktemp(structure))
            runs[key] = desk.calibrate(desk.example(structure, model={"marks": marks}, **(DATED if dated else {})))
        return runs[key]

    return run


@pytest.fixture(params=["paper", "persistent"])
def structure(request):
    return request.param
