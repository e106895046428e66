"""The calibration that ImageJ, OME and Micro-Manager record in a TIFF file."""

import re
from collections.abc import Mapping
from math import inf, isclose, nan
from pathlib import Path
from typing import Any

from defusedxml import ElementTree

from ...base.units import physical_unit
from .stack import CHANNEL, DEPTH, TIME, Stack, Stamp

_MICROMANAGER_TAG = 51123


def add_imagej(stack: Stack, file: Any) -> None:
    metadata, tags = file.imagej_metadata or {}, file.pages.first.tags
    # ImageJ escapes the micro sign, and leaves out the unit of time if it is seconds.
    unit = str(metadata.get("unit", "")).replace("\\u00B5", "µ")
    time_unit = str(metadata.get("tunit", "s")).replace("\\u00B5", "µ")
    resolutions = [tags.valueof(name, (0, 1)) for name in ("YResolution", "XResolution")]
    y, x = (
        _converted(n_units / (n_pixels or nan), unit, "length") for n_pixels, n_units in resolutions
    )
    if y and x and not stack.pixel_size:
        stack.pixel_size = y, x
    stack.frame_interval = _converted(metadata.get("finterval"), time_unit, "time")
    spacing = _converted(metadata.get("spacing"), unit, "length")
    stack.is_volume |= _is_depth(stack, spacing)
    if stack.stamp is None and stack.frame_interval is None:
        _add_bioformats_stamps(stack, metadata)


def _add_bioformats_stamps(stack: Stack, metadata: Mapping[str, Any]) -> None:
    """Fiji keeps the time stamps of an imported ND2 file, and labels each image with its place."""
    info, labels = str(metadata.get("Info", "")), metadata.get("Labels", [])
    times = {int(n): time for n, time in re.findall(r"(?m)^timestamp #(\d+) = (\S+)", info)}
    places = [re.match(r"(?:c:\d+/\d+ )?[tz]:(\d+)/(\d+) ", str(label)) for label in labels]
    numbers = [int(place[1]) for place in places if place and int(place[2]) == len(times)]
    if len(numbers) != stack.n_planes:
        return
    exposures = set(re.findall(r"(?m)^Exposure time \(text\) #\d+ = (\S+)", info))
    exposure = _number(exposures.pop()) if len(exposures) == 1 else nan
    stack.stamp = lambda plane: Stamp(_number(times.get(numbers[plane])), exposure)


def ome_main_file(file: Any) -> Path | None:
    """The file that describes this one, if it is part of an OME set and has no description."""
    if not file.is_ome or "BinaryOnly" not in file.ome_metadata or file.is_micromanager:
        return None
    element = ElementTree.fromstring(file.ome_metadata).find("{*}BinaryOnly")
    if element is None:
        return None
    return Path(file.filehandle.path).with_name(Path(element.get("MetadataFile")).name)


def add_ome(stacks: list[Stack], file: Any) -> None:
    images = ElementTree.fromstring(file.ome_metadata).findall("{*}Image/{*}Pixels")
    described = [pixels for pixels in images if pixels.find("{*}TiffData") is not None]
    if len(described) == len(stacks):
        for stack, pixels in zip(stacks, described, strict=True):
            _add_ome_image(stack, pixels)


def _add_ome_image(stack: Stack, pixels: Any) -> None:
    def seconds(element: Any, name: str) -> float:
        unit = physical_unit(element.get(f"{name}Unit", "s"))
        return _number(element.get(name)) * (unit.factor if unit else nan)

    z, y, x = (
        _converted(pixels.get(name), pixels.get(f"{name}Unit", "µm"), "length")
        for name in ("PhysicalSizeZ", "PhysicalSizeY", "PhysicalSizeX")
    )
    if x:
        stack.pixel_size = y or x, x
    stack.frame_interval = _converted(seconds(pixels, "TimeIncrement"), "s", "time")
    stack.is_volume = _is_depth(stack, z)
    axes = (TIME, CHANNEL, DEPTH)
    stamps = {
        tuple(int(plane.get(f"The{axis}", 0)) for axis in axes): Stamp(
            seconds(plane, "DeltaT"), seconds(plane, "ExposureTime")
        )
        for plane in pixels.findall("{*}Plane")
    }
    if stamps:
        stack.stamp = lambda plane: stamps.get(
            tuple(stack.index_of(plane, axis) for axis in axes), Stamp()
        )


def micromanager_stamp(page: Any) -> Stamp:
    values = page.tags.valueof(_MICROMANAGER_TAG) or {}
    return Stamp(*(_number(values.get(name)) / 1000 for name in ("ElapsedTime-ms", "Exposure-ms")))


def micromanager_pixel_size(file: Any) -> tuple[float, float] | None:
    values = file.pages.first.tags.valueof(_MICROMANAGER_TAG) or {}
    size = _converted(values.get("PixelSizeUm"), "µm", "length")
    return (size, size) if size else None


def _is_depth(stack: Stack, spacing: float | None) -> bool:
    """Whether slices have a real spacing. Programs fill in 1, or the pixel size, if none is set."""
    if spacing is None or stack.frame_interval:
        return False
    defaults = (1.0, *(stack.pixel_size or ()))
    return not any(isclose(spacing, default, rel_tol=1e-3) for default in defaults)


def _converted(value: Any, unit_name: str, kind: str) -> float | None:
    """A positive length in µm or time in seconds, or None."""
    unit, number = physical_unit(unit_name), _number(value)
    if unit is None or unit.kind != kind or not 0 < number < inf:
        return None
    return float(f"{number * unit.factor:.7g}")


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return nan
