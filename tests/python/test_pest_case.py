from pathlib import Path

import kbo
import pytest
from pest_case import par_file, write_case


def test_minimize_runs_a_pest_case():
    write_case()

    with pytest.warns(kbo.KboWarning, match="noptmax"):
        found = kbo.minimize(pest=Path("case/case.pst"), max_evaluations=60, workers=2)

    assert found.parameters == pytest.approx({"a": 2, "b": 3})
    assert found.outputs["forecast"] == 51
    assert [par_file()[name][0] for name in "ab"] == list(found.x)
