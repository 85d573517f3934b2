"""A fit as one netCDF file. docs/formats.md describes the layout."""

import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from hashlib import sha256
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import bayesdiag
from bayesdiag.data import limits
from bayesdiag.data.clock import Clock
from bayesdiag.errors import DataError
from bayesdiag.inference.problem import Diagnostics
from bayesdiag.results.fit import Fit

FORMAT = 1
# A file names its kind, never a class: only these can be made from one.
KINDS = {
    "lifetime": "bayesdiag.lifetime.fit:LifetimeFit",
    "diagnosis": "bayesdiag.diagnosis.fit:DiagnosisFit",
    "symptom": "bayesdiag.symptom.fit:SymptomFit",
    "sensors": "bayesdiag.symptom.sensors.fit:SensorsFit",
    "damage": "bayesdiag.damage.fit:DamageFit",
    "condition": "bayesdiag.damage.condition:ConditionFit",
    "sojourn": "bayesdiag.sojourn.fit:SojournFit",
}


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A file to write beside `path`, which takes its place only once it is whole."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise DataError(f"Cannot write {path}: it is not a file.")
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        draft.touch()
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)


def save(fit: Fit, path: str | os.PathLike[str]) -> None:
    # Analysts' column names may hold anything, and netCDF names may not.
    columns = {
        f"column_{at}": ("row", _storable(fit._records[name]))
        for at, name in enumerate(fit._records)
    }
    details = {
        "kind": fit._kind,
        "settings": fit._settings,
        "diagnostics": asdict(fit.diagnostics),
        "clock": asdict(fit._clock),
        "notes": fit._notes,
        "where": fit._where,
        "columns": list(fit._records.columns),
    }
    groups = {"posterior": fit._posterior, "constant_data": xr.Dataset(columns)}
    text = json.dumps(details, default=lambda value: value.tolist())
    attrs = {
        "bayesdiag_format": FORMAT,
        "bayesdiag_version": bayesdiag.__version__,
        "bayesdiag_fit": text,
        "bayesdiag_checksum": _checksum(text, groups),
    }
    packing = {
        f"/{group}": {
            name: {"zlib": True} for name, at in data.items() if at.dtype.kind == "f" and at.size
        }
        for group, data in groups.items()
    }
    with replacing(path) as draft:
        tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})
        tree.to_netcdf(draft, engine="h5netcdf", encoding=packing)


def load(path: str | os.PathLike[str]) -> Any:
    """Open a fit that `Fit.save` wrote."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise DataError(f"Cannot read {path}: there is no such file.")
    try:
        _check_before_reading(file)
        with xr.open_datatree(
            file, engine="h5netcdf", decode_times=False, decode_timedelta=False
        ) as tree:
            groups = {
                name: tree[name].to_dataset().load() for name in ("posterior", "constant_data")
            }
            text, checksum = tree.attrs["bayesdiag_fit"], tree.attrs["bayesdiag_checksum"]
        if checksum != _checksum(text, groups):
            raise ValueError("its contents do not match its checksum")
        return _rebuilt(
            json.loads(text), groups["posterior"].drop_encoding(), groups["constant_data"]
        )
    except DataError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise DataError(f"{file.name} is damaged, or is not a saved fit ({error}).") from error


def _check_before_reading(file: Path) -> None:
    import h5py

    with h5py.File(file, "r") as stored:
        if "bayesdiag_format" not in stored.attrs:
            raise DataError(f"{file.name} was not saved by bayesdiag.")
        version = int(np.ravel(stored.attrs["bayesdiag_format"])[0])
        if version != FORMAT:
            raise DataError(
                f"{file.name} has format {version}, and this bayesdiag reads format {FORMAT}. "
                "Upgrade bayesdiag."
            )
        sizes: list[int] = []
        stored.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        limits.check(
            f"Bytes in {file.name} once unpacked", sum(sizes), 4 * limits.FILE_BYTES, "Fit it again"
        )
        draws = stored["posterior/chain"].size * stored["posterior/draw"].size
        limits.check(f"Draws in {file.name}", draws, limits.DRAWS, "Fit it again")


def _rebuilt(details: dict[str, Any], posterior: xr.Dataset, columns: xr.Dataset) -> Fit:
    records = {
        name: columns[f"column_{at}"].to_numpy() for at, name in enumerate(details["columns"])
    }
    return resolve_name(KINDS[details["kind"]])(
        pd.DataFrame(records),
        details["settings"],
        posterior,
        Diagnostics(**details["diagnostics"]),
        Clock(**details["clock"]),
        tuple(details["notes"]),
        details["where"],
    )


def _storable(column: pd.Series) -> Any:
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
