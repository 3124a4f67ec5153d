import numpy as np
import pytest

from auv_slam_tools.output.fixed_point import fixed_point_lines


def plainly(table):
    return "".join(f"{a:.6f} {b:.4f} {c:.7f}\n" for a, b, c in table).encode()


def test_numbers_of_every_size_are_written_as_python_writes_them():
    rng = np.random.default_rng(0)
    table = rng.uniform(-1, 1, (9000, 3)) * 10.0 ** rng.integers(-9, 10, (9000, 3))
    assert fixed_point_lines(table, (6, 4, 7)) == plainly(table)


@pytest.mark.parametrize(
    "value", [0.0, -0.0, 10.0, -9.99999999, 0.99999999, 2**32 - 1.1, 1e18, np.nan, -np.inf]
)
def test_carries_signs_and_values_out_of_range(value):
    table = np.array([[value] * 3, [1.5] * 3])
    assert fixed_point_lines(table, (6, 4, 7)) == plainly(table)


def test_no_rows_give_no_text():
    assert fixed_point_lines(np.empty((0, 3)), (6, 4, 7)) == b""
