"""Parse JSON lines, ARFF, Stata or SPSS into an Arrow table. It runs apart, as `apart.py` says."""

import io
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

# A table, some columns' labels, and what it lacks.
Parsed = tuple[Any, dict[int, dict[float, str]], list[str]]

_LONGEST_LINE = 1 << 25
_ATTRIBUTE = r"""(?im)^(\s*@attribute\s+(?:'[^']*'|"[^"]*"|\S+)\s+)"""


def parsed(
    format: str, data: bytes, encoding: str | None, max_cells: int, max_columns: int
) -> Iterator[Parsed]:
    pa.set_memory_pool(pa.system_memory_pool())  # The others reserve address space, which is capped.

    def check(n_rows: int, n_columns: int) -> None:
        if n_rows * n_columns > max_cells or n_columns > max_columns:
            raise MemoryError

    if format == "jsonl":
        # Every key is a column, if only an inner one. With new keys on each line, parsing would take minutes.
        check(data.count(b"\n"), len(set(re.findall(rb'[{,]\s*"([^"]*)"\s*:', data[: 1 << 20]))) // 5)
        found = _json_lines(data)
    elif format == "arff":
        found = _arff(io.StringIO(data.decode(), newline=None).read(), check)
    else:
        found = _variables(format, data, encoding, check)
    check(*found[0].shape)
    yield found


def _json_lines(data: bytes) -> Parsed:
    from pyarrow import json

    def read(**options: Any) -> Any:
        blocks = json.ReadOptions(block_size=min(len(data) + 1, _LONGEST_LINE))
        return json.read_json(pa.BufferReader(data), blocks, json.ParseOptions(**options))

    if b"NaN" in data:  # It is no JSON, but Python writes it.
        data = re.sub(rb'("(?:[^"\\\n]|\\.)*")|NaN', lambda found: found[1] or b"null", data)
    table = read()
    if any(map(pa.types.is_timestamp, table.schema.types)):  # A text stays as it is written.
        fields = [
            one.with_type(pa.string()) if pa.types.is_timestamp(one.type) else one for one in table.schema
        ]
        table = read(explicit_schema=pa.schema(fields))
    return table, {}, []


def _arff(text: str, check: Any) -> Parsed:
    import arff

    # The library has no dates, and would cut the fraction off a value that is called an integer.
    text = re.sub(_ATTRIBUTE + r"date\b.*", r"\1string", re.sub(_ATTRIBUTE + r"integer\b", r"\1real", text))
    content, rows = arff.loads(text, return_type=arff.DENSE_GEN), []
    names, kinds = zip(*content["attributes"], strict=True)
    try:
        for row in content["data"]:
            rows.append(row)
            check(len(rows), len(names))
    except arff.ArffException as error:  # Its own number for the line is always -1 here.
        raise ValueError(re.sub(r"line -1", f"row {len(rows) + 1} of the data", str(error))) from None
    types = [pa.float64() if kind in ("REAL", "NUMERIC") else pa.string() for kind in kinds]
    return pa.table([pa.array([row[j] for row in rows], type) for j, type in enumerate(types)], names), {}, []


def _variables(format: str, data: bytes, encoding: str | None, check: Any) -> Parsed:
    """The file's own marks for gaps become nulls. A variable has labels if all of its values do."""
    import pyreadstat

    read = pyreadstat.read_dta if format == "stata" else pyreadstat.read_sav
    options: dict[str, Any] = {"output_format": "dict", "encoding": encoding}
    about = read(io.BytesIO(data), metadataonly=True, **options)[1]
    check(about.number_rows or 0, about.number_columns)
    columns, about = read(io.BytesIO(data), **options)
    arrays, labels = [], {}
    for j, (name, cells) in enumerate(columns.items()):
        arrays.append(array := pa.array([None if cell != cell else cell for cell in cells]))
        if about.readstat_variable_types[name] == "float" and pa.types.is_floating(array.type):
            arrays[-1] = array.cast(pa.float32())
        own = about.variable_value_labels.get(name, {})
        may_be_labels = (
            bool(own) and about.variable_measure.get(name) != "scale" and array.type != pa.string()
        )
        if may_be_labels and set(array.drop_null().unique().to_pylist()) <= set(own):
            labels[j] = {float(key): text for key, text in own.items() if not isinstance(key, str)}
    lost = ["the labels of its variables"] * any(about.column_labels)
    lost += ["the labels of some values"] * (len(labels) < len(about.variable_value_labels))
    return pa.table(arrays, list(columns)), labels, lost
