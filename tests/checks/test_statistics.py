import numpy as np

from qlga.checks.statistics import fit_p_value, two_sample_p_value


def test_the_statistical_tests_have_their_stated_false_alarm_rate():
    rng = np.random.default_rng(0)
    chances = rng.dirichlet(np.full(256, 0.3))
    large = rng.multinomial(20_000, chances, size=(1500, 2))
    samples = rng.multinomial(400, chances, size=1500)
    for found in (
        [fit_p_value(sample, chances) for sample in samples],
        [two_sample_p_value(sample, *pair) for sample, pair in zip(samples, large, strict=True)],
    ):
        assert 0.03 < np.mean(np.array(found) < 0.05) < 0.07
