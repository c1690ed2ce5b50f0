import numpy as np
import pytest

from v2x_sim.rsu.prediction.posterior import posterior


@pytest.mark.parametrize("seed", range(20))
def test_it_is_the_information_forms_posterior_and_keeps_what_is_known(seed):
    random = np.random.default_rng(seed)
    size = random.integers(3, 18)
    count = random.integers(1, 14)
    free = random.random(size) < 0.7
    free[0] = True
    root = random.standard_normal((size, 2 * size)) * free[:, None]
    mixing = random.standard_normal((count, 2 * count))
    mean = random.standard_normal(size)
    covariance = root @ root.T
    errors = mixing @ mixing.T
    jacobian = random.standard_normal((count, size)) * (random.random((count, size)) < 0.8)
    misfit = random.standard_normal(count)

    new_mean, new_covariance = posterior(mean, covariance, jacobian, misfit, errors)

    block = np.ix_(free, free)
    weighted = jacobian[:, free].T @ np.linalg.inv(errors)
    expected = np.linalg.inv(np.linalg.inv(covariance[block]) + weighted @ jacobian[:, free])
    np.testing.assert_allclose(new_covariance[block], expected, atol=1e-9)
    np.testing.assert_allclose((new_mean - mean)[free], expected @ weighted @ misfit, atol=1e-9)
    assert (new_mean[~free] == mean[~free]).all()
    assert not new_covariance[~free].any()
