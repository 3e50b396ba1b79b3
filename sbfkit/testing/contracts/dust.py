"""The contract of `Dust`."""

import numpy as np

from sbfkit.core.interfaces.dust import Dust
from sbfkit.core.sightline import Sightline
from sbfkit.engine.parameters.plugin_parameters import at_centre
from sbfkit.engine.stars.dust import EDGES, OwnDust
from sbfkit.testing.checks import assert_array
from sbfkit.testing.contracts.component import ComponentContract

AGES_GYR = np.geomspace(0.001, 14, 30)


class DustContract(ComponentContract):
    """Checks a `Dust`. Give its parameters priors, so that those are tried too."""

    interface = Dust

    def test_the_shares_rise_from_none_to_all(self, component: Dust) -> None:
        av = np.r_[-1e3, EDGES, 1e6]
        below = at_centre(component).share_below(av[None], AGES_GYR[:, None])
        assert np.shape(below) in ((1, av.size), (AGES_GYR.size, av.size)), "give the shape (age, value) or (1, value)"
        assert_array(below, below.shape, "a share", 0, 1 + 1e-9)
        assert (np.diff(below) > -1e-9).all(), "the share below a value cannot fall as the value rises"
        assert np.allclose(below[:, [0, -1]], [0, 1], atol=1e-3), "every star must get some finite A_V"

    def test_each_age_is_on_its_own(self, component: Dust) -> None:
        dust = OwnDust(Sightline(dust=(component,)))
        apart = np.vstack([dust.shares({}, age[None]) for age in AGES_GYR])
        assert np.allclose(dust.shares({}, AGES_GYR), apart), "one age's shares must not depend on the other ages"

    def test_the_shares_follow_each_parameter_without_a_jump(self, component: Dust) -> None:
        dust = OwnDust(Sightline(dust=(component,)))
        for name, prior in dust.free.items():
            values = np.clip(prior.centre + prior.spread * np.linspace(-1, 1, 400), prior.lower, prior.upper)
            shares = np.array([np.cumsum(dust.shares({name: value}, AGES_GYR), axis=1) for value in values])
            steps = np.abs(np.diff(shares, axis=0))
            assert steps.any(), f"{name} changes nothing"
            assert steps.max() < 0.2 * np.ptp(shares, axis=0).max(), f"the shares jump as {name} changes"
