"""Dust that differs from star to star."""

from abc import abstractmethod

from sbfkit.core.arrays import FloatArray
from sbfkit.core.component import Component


class Dust(Component):
    """A distribution of A_V, from which each star draws its own. Several add up, and each is independent of the rest.

    Any of its `Parameter` fields can be fitted. Its methods see plain numbers there.
    """

    @abstractmethod
    def share_below(self, av: FloatArray, age_gyr: FloatArray) -> FloatArray:
        """The share of the stars of each age that get at most `av` from this dust.

        `av` has the shape (1, value), and `age_gyr` has (age, 1). The result has the shape (age, value), or (1, value)
        if age does not matter. It must change continuously with each parameter.
        """
