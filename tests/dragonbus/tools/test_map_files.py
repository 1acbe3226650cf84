import cv2
import numpy as np
import pytest

from dragonbus.tools.planning.map_files import read_ros_map


@pytest.mark.parametrize("negate", [0, 1])
def test_the_unknown_cells_of_a_map_that_nav2_saved_block(tmp_path, negate):
    greys = np.array([[254, 205, 0, 220]], np.uint8)
    cv2.imwrite(str(tmp_path / "map.pgm"), 255 - greys if negate else greys)
    (tmp_path / "map.yaml").write_text(
        "image: map.pgm\nmode: trinary\nresolution: 0.05\norigin: [0, 0, 0]\n"
        f"negate: {negate}\noccupied_thresh: 0.65\nfree_thresh: 0.25\n"
    )
    grid, _ = read_ros_map(tmp_path / "map.yaml")
    assert grid.blocked.tolist() == [[False, True, True, False]]
