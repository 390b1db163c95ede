"""From one GeoPackage to another in SQL. Making a Python object of each feature would take most of the time."""

from __future__ import annotations

import sqlite3
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from qgis.core import QgsFeature, QgsFeatureRequest, QgsProcessingFeatureSourceDefinition

from ..core.arrays import Array, Floats, Ints
from ..core.files import unwritable
from ..core.progress import SILENT, Progress
from ..core.transform.wkb import Geometries
from . import geopackage
from .outputs import Output
from .passages import BATCH, STREAMED, Batch
from .reading import feature_batches

if TYPE_CHECKING:
    from .transforming import InputLayer

_STRAIGHT_TYPES = range(1, 7)  # in WKB, from point to multipolygon: their vertices give their envelope
_POINT = 1
# A geometry starts with this header (OGC 12-128, clause 2.1.3). Its flags tell whether and which envelope follows.
_HEADER = np.dtype([("magic", "S3"), ("flags", "u1"), ("srs_id", "<i4"), ("envelope", "<f8", 4)])
_BARE, _WITH_ENVELOPE, _EMPTY = 0x01, 0x03, 0x11
_BARE_BYTES = 8
_MOST_VALUES = 999  # in one statement, before SQLite 3.32
_STEPS_BETWEEN_CHECKS = 200_000  # of SQLite's virtual machine

# `_quoted` guards every name that is put into these.
_WKB = """substr({geometry}, CASE substr({geometry}, 4, 1)
    WHEN x'01' THEN 9 WHEN x'03' THEN 41 WHEN x'05' THEN 57 WHEN x'07' THEN 57 WHEN x'09' THEN 73 END)"""
_FIND_UNUSUAL = "SELECT 1 FROM {table} WHERE {geometry} NOTNULL AND substr({wkb}, 1, 5) IS NOT ? LIMIT 1"
_READ = "SELECT {key}, coalesce({wkb}, x'') FROM source.{table} ORDER BY {key}"
_READ_CELLS = "SELECT {column} FROM source.{table} WHERE {key} BETWEEN ? AND ? ORDER BY {key}"
_COPY = """INSERT INTO main.{target} ({columns}) SELECT {values}
    FROM (VALUES {records}) AS new CROSS JOIN source.{table} AS old ON old.{key} = new.column1"""
_DROP_TRIGGER = "DROP TRIGGER main.{name}"
_FIND_TRIGGERS = "SELECT name, sql FROM main.sqlite_master WHERE type = 'trigger' AND tbl_name = ?"
_SET_COUNT = "UPDATE main.gpkg_ogr_contents SET feature_count = ?"
_SET_EXTENT = "UPDATE main.gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ?"


@dataclass(frozen=True)
class _Source:
    uri: str
    names: Mapping[str, str]  # SQL for the `table`, its `key`, its `geometry` and the `wkb` in that


def through_sql(layer: InputLayer, output: Output | None) -> Generator[Batch, None, None] | None:
    """None unless the output is a GeoPackage, and the input shows a table of one as it is stored."""
    if output is None or output.staged is None or output.staged.suffix.lower() != ".gpkg":
        return None
    stored = layer.job.call(_stored_table, layer)
    try:
        source = stored and _plain_source(*stored, layer)
    except sqlite3.Error:
        return None  # QGIS may yet read it, or will say why not
    return _batches(layer, source, output, output.staged) if source else None


def _stored_table(layer: InputLayer) -> tuple[Path, str] | None:
    """The file and the table, if named, of a layer without a selection, a filter or edits."""
    job = layer.job
    if isinstance(job.parameters["INPUT"], QgsProcessingFeatureSourceDefinition):
        return None
    whole = job.algorithm.parameterAsVectorLayer(job.parameters, "INPUT", job.context)
    if whole is None or whole.providerType() != "ogr" or whole.isEditable() or whole.subsetString():
        return None
    path, _, table = whole.source().partition("|layername=")
    is_whole = (
        path.lower().endswith(".gpkg")
        and "|" not in table
        and len(whole.fields()) == len(whole.dataProvider().fields())
    )
    return (Path(path), table) if is_whole and whole.isSpatial() else None


def _plain_source(path: Path, name: str, layer: InputLayer) -> _Source | None:
    """None unless every geometry has the layer's own type, so that QGIS would change nothing in reading it."""
    uri, code = f"{path.resolve().as_uri()}?mode=ro", int(layer.wkb_type)
    with closing(sqlite3.connect(uri, uri=True)) as package:
        package.set_progress_handler(layer.job.progress.is_cancelled, _STEPS_BETWEEN_CHECKS)
        tables = package.execute(
            "SELECT table_name, column_name FROM gpkg_geometry_columns WHERE ? IN ('', table_name)", [name]
        ).fetchall()
        if len(tables) != 1 or code % 1000 not in _STRAIGHT_TYPES or not 0 < code < 4000:
            return None
        ((table, geometry),) = tables
        columns = dict(package.execute("SELECT name, pk FROM pragma_table_info(?)", [table]))
        keys, fields = [column for column, is_key in columns.items() if is_key], layer.fields.names()
        # QGIS makes a column `fid` the output's key, whatever it holds.
        if (
            keys != fields[:1]
            or {*fields, geometry} != columns.keys()
            or {"fid", "geom"} & set(map(str.lower, fields[1:]))
        ):
            return None
        names = {"table": _quoted(table), "key": _quoted(keys[0]), "geometry": _quoted(geometry)}
        names["wkb"] = _WKB.format(**names)
        unusual = package.execute(_FIND_UNUSUAL.format(**names), [b"\x01" + code.to_bytes(4, "little")]).fetchone()
    return None if unusual else _Source(uri, names)


def _batches(layer: InputLayer, source: _Source, output: Output, staged: Path) -> Generator[Batch, None, None]:
    """QGIS has made the empty table. GDAL builds its spatial index at the end, which is fastest."""
    layer.job.call(output.close)
    geopackage.drop_index(staged)
    try:
        with closing(sqlite3.connect(staged.resolve().as_uri(), uri=True)) as connection:
            copier = _Copier(connection, layer, source, output)
            yield from copier.batches(layer.job.progress.part(0, STREAMED))
            copier.finish()
    except sqlite3.Error as error:
        raise unwritable(output.destination, str(error)) from None
    output.finish(partial(geopackage.create_index, staged))


class _Copier:
    def __init__(self, connection: sqlite3.Connection, layer: InputLayer, source: _Source, output: Output) -> None:
        self._connection, self._layer, self._names = connection, layer, source.names
        self._fields = list(map(_quoted, output.layout[0].names())) if output.layout else []
        self._corners, self._count = np.full((2, 2), np.nan), 0
        # The staged file is thrown away if anything fails.
        connection.executescript("PRAGMA main.journal_mode = OFF; PRAGMA main.synchronous = OFF")
        connection.execute("ATTACH ? AS source", [source.uri])
        self._table, self._geometry, self._srs_id = connection.execute(
            "SELECT table_name, column_name, srs_id FROM main.gpkg_geometry_columns"
        ).fetchone()
        # GDAL's triggers would count the rows one by one.
        self._triggers = connection.execute(_FIND_TRIGGERS, [self._table]).fetchall()
        for name, _ in self._triggers:
            connection.execute(_DROP_TRIGGER.format(name=_quoted(name)))

    def batches(self, progress: Progress) -> Generator[Batch, None, None]:
        total, done = max(self._layer.job.call(self._layer.source.featureCount), 1), 0
        cursor = self._connection.execute(_READ.format(**self._names))
        while rows := cursor.fetchmany(BATCH):
            keys, wkbs = zip(*rows)
            yield _Rows(Geometries(wkbs), keys, self)
            done += len(rows)
            progress.advance(done / total)

    def cells(self, keys: Sequence[int], field: int) -> Array:
        query = _READ_CELLS.format(column=_quoted(self._layer.fields[field].name()), **self._names)
        return np.fromiter((cell for (cell,) in self._connection.execute(query, [keys[0], keys[-1]])), dtype=object)

    def features(self, keys: list[int]) -> list[QgsFeature]:
        batches = feature_batches(self._layer.source, SILENT, QgsFeatureRequest().setFilterFids(keys))
        found = self._layer.job.call(lambda: {feature.id(): feature for batch in batches for feature in batch})
        return [found[key] for key in keys]

    def write(self, batch: _Rows, rows: Ints, vertices: Floats, columns: Mapping[int, Array]) -> None:
        blobs = self._blobs(batch.geometries, vertices)
        records = np.empty((len(blobs), 2 + len(columns)), dtype=object)
        for place, values in enumerate([batch.keys, blobs, *columns.values()]):
            records[:, place] = np.fromiter(values, dtype=object)
        # A statement costs several times as much as a row.
        step = _MOST_VALUES // records.shape[1]
        statement = cache(partial(self._statement, list(columns)))
        for start in range(0, len(rows), step):
            part = records[rows[start : start + step]]
            self._connection.execute(statement(len(part)), part.ravel().tolist())
        self._count += len(rows)
        xy = np.vstack([self._corners, vertices[:, :2]]).T.copy()
        self._corners = np.array([np.fmin.reduce(xy, axis=1), np.fmax.reduce(xy, axis=1)])

    def finish(self) -> None:
        self._connection.execute(_SET_EXTENT, self._corners.ravel().tolist())
        self._connection.execute(_SET_COUNT, [self._count])
        for _, definition in self._triggers:
            self._connection.execute(definition)
        self._connection.commit()

    def _statement(self, computed: list[int], count: int) -> str:
        """For `count` records of a key, a geometry and the fields `computed`. The other fields are copied."""
        copied = [name for field, name in enumerate(self._fields) if field not in computed]
        new = [f"new.column{place + 2}" for place in range(1 + len(computed))]
        return _COPY.format(
            target=_quoted(self._table),
            columns=", ".join([_quoted(self._geometry), *(self._fields[field] for field in computed), *copied]),
            values=", ".join(new + [f"old.{name}" for name in copied]),
            records=", ".join([f"(?{', ?' * len(new)})"] * count),
            **self._names,
        )

    def _blobs(self, geometries: Geometries, vertices: Floats) -> list[bytes | None]:
        filled = np.diff(geometries.offsets) > 0
        headers = np.zeros(len(filled), _HEADER)
        headers["magic"], headers["srs_id"], headers["flags"] = b"GP", self._srs_id, np.where(filled, _BARE, _EMPTY)
        if int(self._layer.wkb_type) % 1000 != _POINT and filled.any():
            starts = geometries.offsets[:-1][filled]
            limits = [limit.reduceat(axis, starts) for axis in vertices.T[:2] for limit in (np.minimum, np.maximum)]
            headers["envelope"][filled], headers["flags"][filled] = np.column_stack(limits), _WITH_ENVELOPE
        starts = np.arange(len(headers)) * _HEADER.itemsize
        ends = starts + np.where(headers["flags"] == _WITH_ENVELOPE, _HEADER.itemsize, _BARE_BYTES)
        content, parts = headers.tobytes(), zip(starts.tolist(), ends.tolist(), geometries.with_vertices(vertices))
        return [content[start:end] + wkb if wkb else None for start, end, wkb in parts]


@dataclass
class _Rows:
    geometries: Geometries
    keys: Sequence[int]
    _copier: _Copier

    def ids(self) -> Sequence[int]:
        return self.keys

    def cells(self, field: int) -> Array:
        return self._copier.cells(self.keys, field)

    def features(self, rows: Sequence[int]) -> list[QgsFeature]:
        return self._copier.features([self.keys[row] for row in rows])

    def write(self, rows: Ints, vertices: Floats, columns: Mapping[int, Array]) -> None:
        self._copier.write(self, rows, vertices, columns)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
