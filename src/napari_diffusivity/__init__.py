"""Maximum-likelihood diffusion constants for single-molecule tracks.

The names in ``__all__`` are the whole public interface. They load on first use, so that
napari can list the plugin without importing numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.17.0"

_MODULE_OF = {
    "InputError": "base.errors",
    "Trajectories": "tracks.trajectories",
    "add_to_layer": "plugin.canvas.colouring",
    "check_fit": "analysis.checks.goodness",
    "compare_errors": "analysis.precision.error_models",
    "cut_wrong_links": "analysis.checks.links",
    "diagnose": "analysis.checks.diagnosis",
    "estimate": "analysis.diffusion.per_track",
    "estimate_by_stride": "analysis.checks.strides",
    "estimate_pooled": "analysis.diffusion.pooled",
    "estimate_posterior": "analysis.diffusion.posterior",
    "estimate_regions": "questions.regions",
    "find_changes": "analysis.diffusion.changes",
    "find_spots": "workflow.spots",
    "fit_motion": "analysis.motion.fit",
    "fit_noise": "analysis.precision.noise",
    "fit_populations": "analysis.populations.fit",
    "fit_spectrum": "analysis.populations.spectrum.fit",
    "link": "workflow.linking",
    "load": "workflow.loading",
    "log_likelihood": "analysis.fitting.curves",
    "map_diffusion": "analysis.diffusion.maps",
    "msd": "analysis.diffusion.msd",
    "remove_drift": "analysis.checks.drift",
    "run_batch": "workflow.batch.experiment",
    "simulate": "tracks.simulation.simulate",
    "true_positions": "analysis.diffusion.positions",
}
__all__ = list(_MODULE_OF)

if TYPE_CHECKING:
    from .analysis.checks.diagnosis import diagnose as diagnose
    from .analysis.checks.drift import remove_drift as remove_drift
    from .analysis.checks.goodness import check_fit as check_fit
    from .analysis.checks.links import cut_wrong_links as cut_wrong_links
    from .analysis.checks.strides import estimate_by_stride as estimate_by_stride
    from .analysis.diffusion.changes import find_changes as find_changes
    from .analysis.diffusion.maps import map_diffusion as map_diffusion
    from .analysis.diffusion.msd import msd as msd
    from .analysis.diffusion.per_track import estimate as estimate
    from .analysis.diffusion.pooled import estimate_pooled as estimate_pooled
    from .analysis.diffusion.positions import true_positions as true_positions
    from .analysis.diffusion.posterior import estimate_posterior as estimate_posterior
    from .analysis.fitting.curves import log_likelihood as log_likelihood
    from .analysis.motion.fit import fit_motion as fit_motion
    from .analysis.populations.fit import fit_populations as fit_populations
    from .analysis.populations.spectrum.fit import fit_spectrum as fit_spectrum
    from .analysis.precision.error_models import compare_errors as compare_errors
    from .analysis.precision.noise import fit_noise as fit_noise
    from .base.errors import InputError as InputError
    from .plugin.canvas.colouring import add_to_layer as add_to_layer
    from .questions.regions import estimate_regions as estimate_regions
    from .tracks.simulation.simulate import simulate as simulate
    from .tracks.trajectories import Trajectories as Trajectories
    from .workflow.batch.experiment import run_batch as run_batch
    from .workflow.linking import link as link
    from .workflow.loading import load as load
    from .workflow.spots import find_spots as find_spots


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
