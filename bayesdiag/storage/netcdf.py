"""A fit as one netCDF file. docs/saved-fits.md describes the layout."""

import json
import os
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np
import pandas as pd
import xarray as xr

import bayesdiag
from bayesdiag.errors import DataError
from bayesdiag.inference.draws import Diagnostics, Draws
from bayesdiag.models.kinds import KINDS
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array
from bayesdiag.reading import limits
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.export import Export, Layout
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import AnyFit
from bayesdiag.results.posterior import Source
from bayesdiag.storage.atomic import replacing

FORMAT = 3
Value = TypeVar("Value")


def as_plain(value: object) -> dict[str, object]:
    """A dataclass in the types that JSON holds."""
    return msgspec.to_builtins(value, enc_hook=_builtin)


def _builtin(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def from_plain(plain: object, kind: type[Value]) -> Value:
    """The way back, with every field checked against its annotation."""
    return msgspec.convert(plain, kind, dec_hook=lambda _, numbers: np.array(numbers))


def save(fit: AnyFit, path: str | os.PathLike[str]) -> None:
    posterior = core_of(fit)
    details = {
        "kind": posterior.kind,
        "spec": as_plain(posterior.spec),
        "diagnostics": as_plain(fit.diagnostics),
        "clock": as_plain(posterior.clock),
        "notes": [_plain_notice(note) for note in posterior.source.notes],
        "warnings": [_plain_notice(warning) for warning in posterior.source.warnings],
        "where": posterior.where,
        "columns": list(posterior.records.columns),
    }
    groups = {
        "posterior": posterior.draws.to_dataset(),
        "constant_data": _dataset(posterior.records),
    }
    if export := posterior.source.export:
        details["export"] = {"layout": as_plain(export.layout), "columns": list(export.cells)}
        groups["export"] = _dataset(export.cells)
    text = json.dumps(details)
    attrs = {
        "bayesdiag_format": FORMAT,
        "bayesdiag_version": bayesdiag.__version__,
        "bayesdiag_fit": text,
        "bayesdiag_checksum": _checksum(text, groups),
    }
    packing = {
        f"/{group}": {
            name: {"zlib": True}
            for name, array in data.items()
            if array.dtype.kind == "f" and array.size
        }
        for group, data in groups.items()
    }
    with replacing(path) as draft:
        tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})
        tree.to_netcdf(draft, engine="h5netcdf", encoding=packing)


def load(path: str | os.PathLike[str]) -> Any:
    """Open a saved fit, of this release or any earlier one.

    Parameters
    ----------
    path : str or path
        A file that `Fit.save` wrote.

    Returns
    -------
    Fit
        A fit of the same kind, which gives the same answers.

    Examples
    --------
    >>> import bayesdiag as bd
    >>> life = bd.fit_lifetime(bd.example("ball_bearings"), seed=1)
    >>> life.save("life.nc")
    >>> bd.load("life.nc").mean_life().median == life.mean_life().median
    True
    """
    file = Path(path).expanduser()
    if not file.is_file():
        raise DataError(f"Cannot read {path}: there is no such file.")
    try:
        version = _check_before_reading(file)
        with xr.open_datatree(
            file, engine="h5netcdf", decode_times=False, decode_timedelta=False
        ) as tree:
            names = "posterior", "constant_data", *({"export"} & tree.children.keys())
            groups = {name: tree[name].to_dataset().load() for name in names}
            text, checksum = tree.attrs["bayesdiag_fit"], tree.attrs["bayesdiag_checksum"]
        if checksum != _checksum(text, groups):
            raise ValueError("its contents do not match its checksum")
        return _rebuilt(version, json.loads(text), groups)
    except DataError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise DataError(f"{file.name} is damaged, or is not a saved fit ({error}).") from error


def _check_before_reading(file: Path) -> int:
    import h5py

    with h5py.File(file, "r") as stored:
        if "bayesdiag_format" not in stored.attrs:
            raise DataError(f"{file.name} was not saved by bayesdiag.")
        version = int(np.ravel(stored.attrs["bayesdiag_format"])[0])
        if not 1 <= version <= FORMAT:
            raise DataError(
                f"{file.name} has format {version}, and this bayesdiag reads up to {FORMAT}. "
                "Upgrade bayesdiag."
            )
        sizes: list[int] = []
        stored.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        limits.check(
            f"Bytes in {file.name} once unpacked", sum(sizes), 4 * limits.FILE_BYTES, "Fit it again"
        )
        draws = stored["posterior/chain"].size * stored["posterior/draw"].size
        limits.check(f"Draws in {file.name}", draws, limits.DRAWS, "Fit it again")
    return version


def _rebuilt(version: int, details: dict[str, Any], groups: dict[str, xr.Dataset]) -> AnyFit:
    kind = KINDS[details["kind"]]
    records = _frame(groups["constant_data"], details["columns"])
    draws = Draws.from_dataset(groups["posterior"], from_plain(details["diagnostics"], Diagnostics))
    clock, where = from_plain(details["clock"], Clock), details["where"]
    if version == 1:
        from bayesdiag.storage.format_1 import MIGRATIONS

        settings = {**details["settings"], "dated": clock.origin is not None}
        warnings = settings.get("doubts", ())
        spec, draws = MIGRATIONS[kind.name](records, settings, draws)
    else:
        plain, warnings = details["spec"], details.get("warnings", ())
        if version == 2:
            from bayesdiag.storage.format_2 import migrated

            plain, draws = migrated(kind.name, plain, draws)
        spec = from_plain(plain, kind.spec_class)
    source = Source(clock, tuple(map(_notice, details["notes"])), tuple(map(_notice, warnings)))
    if kept := details.get("export"):
        cells = _frame(groups["export"], kept["columns"])
        source = source._replace(export=Export(from_plain(kept["layout"], Layout), cells))
    return kind.fit_class(kind.posterior_class(records, spec, draws, source, where))


def _plain_notice(sentence: str) -> dict[str, object]:
    code, values = (sentence.code, sentence.values) if isinstance(sentence, Notice) else ("", {})
    return {"text": str(sentence), "code": code, "values": as_plain(values)}


def _notice(saved: str | dict[str, Any]) -> Notice:
    """Formats 1 and 2 kept only the sentence."""
    if isinstance(saved, str):
        return Notice.worded(saved, "unused_columns" if saved.startswith("Not used: ") else "", {})
    return Notice.worded(saved["text"], saved["code"], saved["values"])


def _dataset(table: pd.DataFrame) -> xr.Dataset:
    """Analysts' column names may hold anything, and netCDF names may not."""
    named = enumerate(table)
    return xr.Dataset({f"column_{place}": ("row", _storable(table[name])) for place, name in named})


def _frame(columns: xr.Dataset, names: list[str]) -> pd.DataFrame:
    named = enumerate(names)
    return pd.DataFrame({name: columns[f"column_{place}"].to_numpy() for place, name in named})


def _storable(column: pd.Series) -> Array:
    return column.to_numpy() if column.dtype.kind in "biuf" else column.to_numpy(str)


def _checksum(text: str, groups: dict[str, xr.Dataset]) -> str:
    digest = sha256(text.encode())
    for _, data in sorted(groups.items()):
        for name in sorted(map(str, data.variables)):
            values = data[name].to_numpy()
            numeric = values.dtype.kind in "biuf"
            digest.update(
                values.astype("<f8").tobytes() if numeric else json.dumps(values.tolist()).encode()
            )
    return digest.hexdigest()
