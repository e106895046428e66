"""What has been released. Entries may be added here, but never changed or removed."""

import inspect
import subprocess
import sys

import npe2
import pytest
import typer.main

import napari_diffusivity as nd
from napari_diffusivity.analysis.experiments.conditions import COLUMNS as COMPARISON
from napari_diffusivity.cli import app
from napari_diffusivity.io.formats.files import SUFFIXES
from napari_diffusivity.questions import all_questions
from napari_diffusivity.workflow.batch.folder import OUTPUTS
from napari_diffusivity.workflow.batch.tables import SUMMARY_COLUMNS
from support import ROOT, camera

FITTING = "confidence=0.95 min_points=2 method='recursive' threads=None"
SIGNATURES = {
    "load": "source * pixel_size=None frame_interval=None exposure=None sigma=None variance=None "
    "columns=None errors_from=None error_scale=None length_scale=None table=None "
    "errors=None brightness=None skip_first=0 stride=1 channel=None position=None invert=False "
    "region=None frames=None",
    "compare_errors": "tracks * brightness=None",
    "estimate_by_stride": "tracks * confidence=0.95",
    "link": "source * search_range=None memory=None pixel_size=None columns=None table=None",
    "simulate": "n_tracks n_points D * frame_interval exposure=None sigma=0.0 seed=None n_dims=2 "
    "errors='constant' k=4.0 b=0.5 blinking=0.0 bleaching=0.0 origin=0.0 first_frame=0 "
    "rates=None focal_depth=None search_range=None memory=None wrong_links=0.0 "
    "speed=0.0 size=inf alpha=1.0",
    "cut_wrong_links": "tracks *",
    "fit_motion": "tracks * model='auto' pooled=False by=None confidence=0.95",
    "run_batch": "inputs output * ask=() samples=None pattern=None labels=None reference=None "
    "settings=None jobs=1 scheduler=None threads=None",
    "find_spots": "movie * diameter=None threshold=None channel=None position=None invert=False "
    "mask=None frames=None threads=None",
    "diagnose": "tracks *",
    "fit_spectrum": "tracks * bound_below=0.15 by=None confidence=0.95",
    "estimate": f"tracks * {FITTING} keep=()",
    "msd": "tracks * max_lag=100",
    "estimate_pooled": f"tracks * by=None {FITTING}",
    "log_likelihood": "tracks D * method='recursive'",
    "add_to_layer": "layer table * colormap='turbo' limits=None",
    "true_positions": "tracks * D=None",
    "estimate_posterior": "tracks * prior='population' confidence=0.95",
    "fit_noise": "tracks * confidence=0.95",
    "check_fit": "tracks *",
    "fit_populations": "tracks * n_states=None confidence=0.95 model='tracks' search_range=None "
    "memory=None shortest_track=None focal_depth=None error_factor=None",
    "find_changes": "tracks * false_alarm=0.05 confidence=0.95",
    "remove_drift": "tracks * min_tracks=5",
    "map_diffusion": "tracks * bin_size min_steps=20 confidence=0.95",
    "estimate_regions": "tracks regions * pixel_size=None min_steps=1 confidence=0.95 "
    "outside=False",
    "from_arrays": "track_id time position variance * exposure length_unit='px' time_unit='frame'",
}
FIT = "D D_low D_high D_se log_likelihood status unit"
LOADING = "--pixel-size --frame-interval --exposure --sigma --variance --column"
LOADING += " --errors-from --error-scale --settings --output -o --length-scale --table"
LOADING += " --errors --brightness --skip-first"
MOVIE = "--channel --position --invert --region --frames"
LOADING += f" {MOVIE}"
USUAL = f"{LOADING} --remove-drift --figure --confidence --stride --cut-wrong-links --no-checks"
USUAL += " --fix --figure-width"
FLAGS = {
    "estimate": f"{USUAL} --min-points --method --threads --keep --movie --show",
    "msd": f"{LOADING} --remove-drift --figure --max-lag",
    "pooled": f"{USUAL} --min-points --method --by",
    "positions": f"{LOADING} --remove-drift --D",
    "noise": USUAL,
    "strides": f"{LOADING} --remove-drift --figure --confidence",
    "check": f"{LOADING} --remove-drift --figure",
    "drift": f"{LOADING} --figure --min-tracks",
    "posterior": f"{USUAL} --prior",
    "populations": f"{USUAL} --n-states --model --search-range --memory --shortest-track "
    "--focal-depth --error-factor",
    "spectrum": f"{USUAL} --bound-below --by --search-range --memory --shortest-track "
    "--focal-depth --error-factor",
    "diagnose": f"{LOADING} --fix --figure",
    "links": f"{LOADING} --figure",
    "motion": f"{USUAL} --model --pooled --by",
    "spots": f"--output -o --diameter --threshold --pixel-size {MOVIE}",
    "changes": f"{USUAL} --false-alarm",
    "map": f"{USUAL} --bin-size --min-steps",
    "regions": f"{USUAL} --labels --label-pixel-size --outside",
    "batch": f"{LOADING} --remove-drift --confidence --min-points --method "
    "--samples --pattern --jobs --scheduler --threads --ask --labels --reference",
    "link": "--output -o --search-range --memory --pixel-size --frame-interval --exposure --column "
    f"--figure {MOVIE}",
    "demo": "",
}


def test_names():
    assert set(nd.__all__) == {*SIGNATURES, "InputError", "Trajectories"} - {"from_arrays"}
    assert issubclass(nd.InputError, ValueError)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    function = getattr(nd.Trajectories if name == "from_arrays" else nd, name)
    found = {False: [], True: []}
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.VAR_KEYWORD:
            continue
        default = "" if each.default is each.empty else f"={each.default!r}"
        found[each.kind == each.KEYWORD_ONLY].append(each.name + default)
    positional, keywords = (part.split() for part in SIGNATURES[name].split("*"))
    assert found[False] == positional
    assert set(keywords) <= set(found[True])


def test_columns_and_attributes():
    tracks = camera(30, 10, 0.1, origin=0.5)
    populations, found = nd.fit_populations(tracks), nd.map_diffusion(tracks, bin_size=1)
    pinned = [
        (nd.estimate(tracks), f"track_id n_points n_dropped duration {FIT}"),
        (nd.estimate_pooled(tracks), f"group n_tracks n_points n_dropped duration {FIT}"),
        (nd.true_positions(tracks), "track_id time y x y_se x_se"),
        (nd.estimate_posterior(tracks), "track_id n_points D D_map D_low D_high status unit"),
        (nd.compare_errors(tracks), "model feature log_likelihood sigma D best exponent unit"),
        (
            nd.estimate_by_stride(tracks),
            f"stride group n_tracks n_points n_dropped duration {FIT} p_value advised",
        ),
        (
            nd.fit_motion(tracks),
            "track_id n_points n_dropped duration model D D_low D_high speed speed_low speed_high "
            "size size_low size_high alpha alpha_low alpha_high",
        ),
        (nd.diagnose(tracks).table, "cause status"),
        (nd.msd(tracks), "track_id lag msd n_pairs"),
        (nd.check_fit(tracks), "track_id n_points p_value hint"),
        (nd.find_changes(tracks), f"track_id segment start n_points start_time end_time {FIT}"),
        (nd.estimate_regions(tracks, [[1]], pixel_size=9), f"region n_tracks n_steps {FIT}"),
        (
            populations.states,
            "state D D_low D_high fraction fraction_low fraction_high step_fraction unit",
        ),
        (populations.tracks, "track_id state probability"),
        (populations.distribution, "D density"),
        (populations.selection, "n_states log_likelihood bic"),
        (found.table, f"y x n_tracks n_steps {FIT}"),
        (
            SUMMARY_COLUMNS,
            "file condition n_tracks n_points n_ok n_at_zero n_too_short n_repeated_time "
            "n_uneven_spacing D D_low D_high unit notes error warnings replicate median_D",
        ),
        (
            COMPARISON,
            "condition reference n_files n_files_reference D D_reference ratio ratio_low "
            "ratio_high p_value p_adjusted unit note n_replicates n_replicates_reference",
        ),
        (OUTPUTS, "summary.csv combined.csv comparison.csv files.png skipped.csv report.pdf"),
    ]
    for table, names in pinned:
        assert list(table)[: len(names.split())] == names.split()
    for result, names in (
        (tracks, "track_id bounds time position variance exposure unit notes n_points features"),
        (
            nd.fit_noise(tracks),
            "scale scale_low scale_high sigma sigma_low sigma_high unit determined notes",
        ),
        (tracks, "warnings"),
        (nd.diagnose(tracks), "causes table findings warnings tracks"),
        (
            nd.fit_spectrum(tracks),
            "bound_fraction bound_fraction_low bound_fraction_high free_D spectrum table",
        ),
        (populations, "n_states notes warnings"),
        (found, "D D_low D_high D_se n_steps origin bin_size unit"),
    ):
        assert set(names.split()) <= set(dir(result))


@pytest.mark.parametrize("name", FLAGS)
def test_flags(name):
    options = typer.main.get_command(app).commands[name].params
    assert set(FLAGS[name].split()) <= {flag for option in options for flag in option.opts}


def test_the_manifest():
    contributions = npe2.PluginManifest.from_distribution("napari-diffusivity").contributions
    ids = "estimate explore noise check drift posterior populations changes map regions"
    ids += " open link batch read write_tracks sample"
    assert {f"napari-diffusivity.{name}" for name in ids.split()} <= {
        c.id for c in contributions.commands
    }
    assert contributions.sample_data[0].key == "slow_and_fast"
    assert contributions.widgets[0].display_name == "Estimate diffusion"


def test_only_the_plugin_imports_napari_or_qt():
    code = f"""
import sys, napari_diffusivity as nd
assert "numba" not in sys.modules
from napari_diffusivity import cli
from napari_diffusivity.workflow import export
from napari_diffusivity.workflow.batch import experiment
nd.estimate(nd.load({str(ROOT / "tests/data/saved/layer_v1.csv")!r}))
print([name for name in ("napari", "qtpy", "magicgui") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize(
    "listing",
    [
        "from napari_diffusivity.cli import app; app(['--help'], standalone_mode=False)",
        "import npe2; pm = npe2.PluginManager.instance(); pm.discover(); "
        "assert pm.get_manifest('napari-diffusivity').contributions.widgets",
    ],
)
def test_listing_imports_nothing_heavy(listing):
    code = f"import sys; {listing}; print({{'numba', 'matplotlib', 'pandas'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


def test_the_manifest_agrees_with_the_declarations():
    contributions = npe2.PluginManifest.from_distribution("napari-diffusivity").contributions
    titles = {each.command.split(".")[1]: each.display_name for each in contributions.widgets}
    questions = {name: each.title for name, each in all_questions().items() if name in titles}
    assert len(questions) >= 9
    # Programs open a widget by its name in the menu, so these keep their released names.
    questions |= {"noise": "Check the errors", "check": "Check the fit", "drift": "Remove drift"}
    assert questions.items() <= titles.items()
    assert set(contributions.readers[0].filename_patterns) >= {f"*{each}" for each in SUFFIXES}


def test_trajectories_show_nothing_but_the_public_attributes():
    names = "track_id bounds time position variance exposure unit notes warnings n_points features"
    assert {name for name in dir(camera(1, 2, 1)) if name[0] != "_"} == {
        *names.split(),
        "from_arrays",
    }
