"""Tables and networks for the tests of levelling."""

import numpy as np

from datumworks.core.table import Table


def table(dicts, **options):
    columns = {}
    for name in dict.fromkeys(key for row in dicts for key in row):
        is_text = any(isinstance(row.get(name), str) for row in dicts)
        columns[name] = np.array(
            [row.get(name, "" if is_text else np.nan) for row in dicts], object if is_text else float
        )
    return Table(columns, **options)


def rows(result):
    return [dict(zip(result.columns, values)) for values in zip(*result.columns.values())]


def mesh_sections(side, blunders=None):
    """Sections of 1 km between benchmarks named row/column, whose height is row + column / 10."""
    sections = []
    for row in range(side + 1):
        for column in range(side + 1):
            for to_row, to_column, dh in ((row + 1, column, 1.0), (row, column + 1, 0.1)):
                ends = f"{row}/{column}", f"{to_row}/{to_column}"
                if max(to_row, to_column) <= side:
                    dh += (blunders or {}).get(ends, 0)
                    sections.append({"from": ends[0], "to": ends[1], "dh": dh, "length": 1000.0})
    return sections
