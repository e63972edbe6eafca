"""Where a die's calibration joins the writing of an image. The `calibration` folder fills it in."""

from typing import TYPE_CHECKING, NamedTuple

from ...arrays import Floats, Ints
from ...network import Network

if TYPE_CHECKING:
    from .image import Image
    from .request import Request


class Outcome(NamedTuple):
    """What calibration does for one quantity on one core."""

    how: str
    circuits: int
    # The sums of the squared relative errors, as the measurements predict them, or NaN.
    before: float
    after: float


class Trims:
    """Adjusts one core's image each time that the mapper has written to it. These do nothing."""

    def adjust_neurons(self, image: "Image", network: Network) -> None:
        pass

    def adjust_weights(self, image: "Image", request: "Request", slots: Ints) -> None:
        pass

    def adjust_currents(self, image: "Image", wanted: Floats) -> None:
        pass

    def expected_weights(self, image: "Image", slots: Ints, programmed: Floats) -> Floats:
        """What the adjusted weights stand for."""
        return programmed

    @property
    def outcomes(self) -> dict[str, Outcome]:
        return {}


NO_TRIMS = Trims()
