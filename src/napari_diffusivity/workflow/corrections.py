"""The fixes that the settings ask for, which follow the loading. This is quick to import."""

from ..analysis.checks.corrections import Corrections
from ..tracks.trajectories import Trajectories
from .settings import Settings

# The changes to the settings that undo every fix.
UNFIXED = Corrections().as_settings()


def corrected(tracks: Trajectories, settings: Settings) -> Trajectories:
    return Corrections.from_settings(settings).apply(tracks)


def fixes_in_use(settings: Settings) -> list[str]:
    """A few words for each."""
    return Corrections.from_settings(settings).describe()
