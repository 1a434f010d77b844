import numpy as np
import pytest

from reproduce import allesina_tang
from reproduce.results import run


@pytest.mark.slow
def test_table_1_of_allesina_and_tang(tmp_path):
    datasets = [run(name, arguments, tmp_path) for name, arguments in allesina_tang.table_1.commands.items()]
    ours, corrected = allesina_tang.largest_stable(*datasets), np.array(list(allesina_tang.TABLE_1.values()))
    assert allesina_tang.is_near(ours, corrected).all()
    # The table as printed must fail.
    assert not allesina_tang.is_near(ours[3:, 1:], corrected[3:, :0:-1]).any()
