"""The default method's pictures are as good as they were when the table was stored."""

import json

import pytest
from support import ROOT, fidelity

STORED = json.loads((ROOT / "tests/stored/fidelity.json").read_text())
# In dB. The networks give the same integers everywhere, but the motion search rounds differently.
TOLERANCE = 0.06


@pytest.mark.slow
@pytest.mark.parametrize("row", fidelity.ROWS)
def test_psnr_is_as_stored(row):
    assert fidelity.measure(row) == pytest.approx(STORED[row], abs=TOLERANCE)
