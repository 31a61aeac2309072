"""Read a workbook's sheets with python-calamine. It runs apart, as `files/apart.py` says.

Calamine allocates a sheet's whole bounding box, and aborts the process if it cannot: two cells in far
corners of a 5 kB file ask for 500 GB.
"""

import io
from collections.abc import Iterator

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def send_sheets(data: bytes, wanted: str | None, max_cells: int) -> Iterator[object]:
    """The sheets' names, then (name, rows) for the wanted sheet or else for each visible one."""
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    yield names
    if wanted is None:
        chosen = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        chosen = [name for name in names if name.casefold() == wanted.casefold()]
        chosen += [name for place, name in enumerate(names, 1) if str(place) == wanted]
    for name in chosen:
        sheet = workbook.get_sheet_by_name(name)
        if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > max_cells:
            raise MemoryError
        yield name, sheet.to_python(skip_empty_area=False)
