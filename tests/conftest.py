import compileall
import functools
import gc
import os
import pickle

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("AFFINFL_MODEL", None)

import pytest
from filelock import FileLock

pytest.register_assert_rewrite("support")

from support.desk import DATED, ROOT, Desk  # noqa: E402

from affinfl.cli.main import tune_memory  # noqa: E402


def pytest_configure():
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    if worker and hasattr(os, "sched_setaffinity"):
        # The workers fill the cores, so a command's own threads and processes would only wait for one another.
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[int(worker.removeprefix("gw")) % len(cores)]})
    # An editable install has no bytecode, and where Python may write none each command would compile it all again.
    compileall.compile_dir(ROOT / "affinfl", quiet=2)


def pytest_collection_finish():
    tune_memory()
    gc.freeze()


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    """The made-up market's run, by structure, on the grid or on real dates, and with marks or not.

    Each is fitted once, by whichever of pytest's workers needs it first.
    """
    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = shared.parent

    @functools.cache
    def load(structure, dated, marks):
        folder = shared / f"fitted-{structure}-{dated}-{marks}"
        file = folder.with_suffix(".pickle")
        with FileLock(folder.with_suffix(".lock")):
            if not file.exists():
                desk = Desk(folder)
                config = desk.example(structure, model={"marks": marks}, **(DATED if dated else {}))
                file.write_bytes(pickle.dumps(desk.calibrate(config)))
        return pickle.loads(file.read_bytes())

    def run(structure, dated=False, marks=False):
        return load(structure, dated, marks)

    return run


@pytest.fixture(params=["paper", "persistent"])
def structure(request):
    return request.param
