import numpy as np
import pytest

from femverify.solver import generate_mesh
from femverify.verification.errors.outline import outline

SQUARE = {"xmin": [(0, 1, 0, 0)], "xmax": [(1, 0, 1, 1)], "ymin": [(0, 0, 1, 0)], "ymax": [(1, 1, 0, 1)]}


@pytest.mark.parametrize("domain", ["interval", "square", "cube"])
def test_a_flat_side_is_one_segment_with_the_domain_on_its_left(domain):
    assert outline([generate_mesh(domain, 0.3)]) == {
        s: own for s, own in SQUARE.items() if domain != "interval" or "x" in s[0]
    }


@pytest.mark.parametrize(("domain", "area"), [("lshape", 3), ("disk", np.pi)])
def test_the_segments_enclose_the_domain(domain, area):
    x0, y0, x1, y1 = np.concatenate(list(outline(generate_mesh(domain, h) for h in (0.5, 0.1)).values())).T
    assert (x0 * y1 - x1 * y0).sum() / 2 == pytest.approx(area, rel=0.01)
