import numpy as np
from matplotlib.image import imread


def test_nothing_is_cut_off_at_the_edge_of_a_plot(desk, structure):
    plots = list((desk.calibrate(desk.example(structure, horizon=4), plots=True).folder / "plots").iterdir())
    assert "vols_by_maturity.png" in [path.name for path in plots]
    for path in plots:
        image = imread(path)
        assert np.append(image[[0, -1]], image[:, [0, -1]]).min() == 1, path.name
