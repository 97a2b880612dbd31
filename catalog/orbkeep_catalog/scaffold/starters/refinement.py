"""orbkeep's own least squares, with one more reason to object. Put your own method in its place."""

from collections.abc import Sequence
from dataclasses import replace

from pydantic import Field

from orbkeep import Fit, Forces, Orbit, Section, Track, hookimpl
from orbkeep.estimation.fitting import fit_orbit


class Settings(Section):
    max_rms_sigma: float = Field(2.0, gt=0)
    """A fit that leaves more than this is not credible."""


@hookimpl
def refine(guess: Orbit, tracks: Sequence[Track], prior: Orbit | None, forces: Forces, settings: Settings) -> Fit:
    fit = fit_orbit(guess, tracks, forces, prior)
    if fit.rms_sigma > settings.max_rms_sigma:
        return replace(fit, objection=f"the residuals are {fit.rms_sigma:.1f} times the noise")
    return fit
