"""A user's own variables that have the name of an input or a dimension newer than their file.

The basin keeps them under their names and lists them in ``attrs["own_variables"]``. Whatever reads the
inputs first moves them out of the way, to ``own_<name>``.
"""

import warnings

import xarray as xr

from wrtoolkit.basin.inputs import INPUTS

OWN, PREFIX = "own_variables", "own_"

#: The format that first gave a meaning to each name.
SINCE = {"stage": 2, "user": 2, "market": 2, "future": 3} | {name: row.since for name, row in INPUTS.items()}


def is_newer(name: object, version: int) -> bool:
    """Whether a name meant nothing in that format."""
    return SINCE.get(str(name), 1) > version


def own_names(basin: xr.Dataset) -> list[str]:
    listed = str(basin.attrs.get(OWN, "")).split()
    return [name for name in SINCE if name in listed and (name in basin.variables or name in basin.dims)]


def with_own(basin: xr.Dataset, names: list[str]) -> xr.Dataset:
    """``basin`` with just these names listed as the user's own."""
    basin = basin.copy()
    basin.attrs = {key: value for key, value in basin.attrs.items() if key != OWN}
    return basin.assign_attrs({OWN: " ".join(names)}) if names else basin


def set_aside(basin: xr.Dataset) -> xr.Dataset:
    """``basin`` with each of those variables renamed, so that every name means what it does today."""
    if OWN not in basin.attrs:
        return basin
    renamed = {}
    for name in own_names(basin):
        renamed[name] = PREFIX + name
        while renamed[name] in basin.variables or renamed[name] in basin.dims:
            renamed[name] += "_"
    return with_own(basin.rename(renamed), [])


def announce(basin: xr.Dataset, names: list[str], source: str) -> xr.Dataset:
    """A basin just read, with these names listed as the user's own and a warning for each."""
    basin = with_own(basin, [name for name in SINCE if name in names])
    warn_of_own(basin, f"{source}: ")
    for name in basin.variables.keys() & names:
        basin.variables[name].encoding = {OWN: True}
    return basin


def warn_of_own(basin: xr.Dataset, place: str = "") -> None:
    """Warn of each, unless that was done on reading it. A new value may have been meant for the input."""
    names = own_names(basin)
    for name in names:
        if not place and (name not in INPUTS or basin.variables[name].encoding.get(OWN)):
            continue
        rest = " ".join(other for other in names if other != name)
        meaning = f"an input ({INPUTS[name].unit})" if name in INPUTS else "a dimension of inputs"
        warnings.warn(
            f"{place}{name} is your own from an earlier format, and changes nothing, though that is now the "
            f"name of {meaning}. To adopt it, use basin.assign_attrs({OWN}={rest!r}), or change the file's "
            f"format_version to {SINCE[name]}. To keep it with no warning, rename it.",
            stacklevel=3,
        )
