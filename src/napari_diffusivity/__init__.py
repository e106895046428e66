"""Maximum-likelihood diffusion constants for single-molecule tracks.

The names in ``__all__`` are the whole public interface. They load on first use, so that
napari can list the plugin without importing numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.9.0"

_MODULE_OF = {
    "InputError": "base.errors",
    "Trajectories": "tracks.trajectories",
    "add_to_layer": "plugin.colouring",
    "check_fit": "analysis.goodness",
    "compare_errors": "analysis.error_models",
    "cut_wrong_links": "analysis.links",
    "estimate": "analysis.per_track",
    "estimate_by_stride": "analysis.strides",
    "estimate_pooled": "analysis.pooled",
    "estimate_posterior": "analysis.posterior",
    "estimate_regions": "questions.regions",
    "find_changes": "analysis.changes",
    "find_spots": "workflow.spots",
    "fit_motion": "analysis.motion",
    "fit_noise": "analysis.noise",
    "fit_populations": "analysis.populations",
    "link": "workflow.linking",
    "load": "workflow.loading",
    "log_likelihood": "analysis.curves",
    "map_diffusion": "analysis.maps",
    "msd": "analysis.msd",
    "remove_drift": "analysis.drift",
    "run_batch": "workflow.batch.experiment",
    "simulate": "tracks.simulation",
    "true_positions": "analysis.positions",
}
__all__ = list(_MODULE_OF)

if TYPE_CHECKING:
    from .analysis.changes import find_changes as find_changes
    from .analysis.curves import log_likelihood as log_likelihood
    from .analysis.drift import remove_drift as remove_drift
    from .analysis.error_models import compare_errors as compare_errors
    from .analysis.goodness import check_fit as check_fit
    from .analysis.links import cut_wrong_links as cut_wrong_links
    from .analysis.maps import map_diffusion as map_diffusion
    from .analysis.motion import fit_motion as fit_motion
    from .analysis.msd import msd as msd
    from .analysis.noise import fit_noise as fit_noise
    from .analysis.per_track import estimate as estimate
    from .analysis.pooled import estimate_pooled as estimate_pooled
    from .analysis.populations import fit_populations as fit_populations
    from .analysis.positions import true_positions as true_positions
    from .analysis.posterior import estimate_posterior as estimate_posterior
    from .analysis.strides import estimate_by_stride as estimate_by_stride
    from .base.errors import InputError as InputError
    from .plugin.colouring import add_to_layer as add_to_layer
    from .questions.regions import estimate_regions as estimate_regions
    from .tracks.simulation import simulate as simulate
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
