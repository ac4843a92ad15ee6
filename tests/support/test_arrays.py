import numpy as np

from lrqc_bnb.support.arrays import of_others


def test_each_gets_the_sum_of_the_others_in_its_group():
    group, values = np.array([2, 0, 2, 5, 2, 0]), np.array([1.0, np.inf, 1e30, 7.0, 2.0, 3.0])
    assert of_others(group, values).tolist() == [1e30, 3.0, 3.0, 0.0, 1e30, np.inf]
