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
    """The made-up market's run, by structure and on the grid or on real dates. Each is fitted once."""
    runs = {}

    def run(structure, dated=False):
        if (structure, dated) not in runs:
            desk = Desk(tmp_path_factory.mktemp(structure))
            runs[structure, dated] = desk.calibrate(desk.example(structure, **(DATED if dated else {})))
        return runs[structure, dated]

    return run


@pytest.fixture(params=["paper", "persistent"])
def structure(request):
    return request.param
