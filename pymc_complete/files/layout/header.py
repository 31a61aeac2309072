"""Tell the title and the header from the data."""

import re
from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from itertools import takewhile
from math import isfinite

import numpy as np

from pymc_complete.files.cells import trimmed
from pymc_complete.files.errors import FileError, quoted, warn
from pymc_complete.files.grid import Grid, Layout, Row
from pymc_complete.files.layout.names import is_date_name, is_id_name, role_of
from pymc_complete.files.layout.numbers import WORD
from pymc_complete.files.text.records import SPACES, is_comment

_LONGEST_TITLE, _MOST_SUBHEADERS = 60, 6  # rows
_DATE = re.compile(r"(\d{1,4}([-/.])\d\d?\2\d{1,4}|\d{4}[-/]\d\d)(T|\b).*")


def find_layout(grid: Grid, kind: str, known_ids: Container[str] = ()) -> Layout:
    """Find where the data of a "table", of "ratings" or of "pairs" starts.

    A row that holds one of `known_ids` is data.
    """
    return grid.layout or _Head(grid, kind, known_ids).layout()


class _Head:
    """The first rows of a grid, with each cell as text and as a number."""

    def __init__(self, grid: Grid, kind: str, known_ids: Container[str]) -> None:
        self.grid, self.kind, self.known_ids, self.rows = grid, kind, known_ids, grid.head
        later = self.rows[len(self.rows) // 3 :]
        widths = Counter(
            len(row.cells) for row in reversed([r for r in later if not is_comment(r.cells)] or later)
        )
        self.width = widths.most_common(1)[0][0]
        self.texts = [self._texts(row) for row in self.rows]
        self.values = np.full((len(self.rows), self.width), np.nan)
        for values, texts in zip(self.values, self.texts, strict=True):
            values[: len(texts)] = [grid.numbers.guess(text) for text in texts[: self.width]]

        body = slice(max(len(self.rows) // 3, min(1, len(self.rows) - 1)), None)
        self._read_amounts(body)
        self.is_limit = self._read_limits()
        is_number, is_word = np.isfinite(self.values), self.values == WORD
        n_words = (is_word & ~self.is_limit)[body].sum(axis=0)
        has_values = (is_number | self.is_limit)[body].any(axis=0)
        self.numeric = has_values & (is_number[body].sum(axis=0) >= n_words)
        self.n_numbers = is_number[:, self.numeric].sum(axis=1)
        self.n_words = is_word[:, self.numeric].sum(axis=1)
        self.n_filled = [sum(map(bool, texts)) for texts in self.texts]
        used = {j for texts in self.texts[body] for j, text in enumerate(texts[: self.width]) if text}
        self.n_used, self.left = len(used), min(used, default=0)

    def _read_amounts(self, body: slice) -> None:
        """A cell like 5% is a number among its like, and a name above plain numbers."""
        amounts = self.values.copy()
        for i, j in np.argwhere(amounts == WORD).tolist():
            amounts[i, j] = self.grid.numbers.guess_amount(self.texts[i][j])
        found = np.isfinite(amounts) & (self.values == WORD)
        columns = found[body].any(axis=0)
        self.values[:, columns] = amounts[:, columns]

    def _read_limits(self) -> np.ndarray:
        """Which cells of a table are like <5. One may be a name, unless it recurs in its column."""
        found, numbers = np.zeros(self.values.shape, bool), self.grid.numbers
        places = defaultdict(list)
        for i, j in np.argwhere(self.values == WORD).tolist() if self.kind == "table" else ():
            places[j, self.texts[i][j]].append(i)
        for (j, text), rows in places.items():
            if numbers.is_limit(text):
                found[rows, j] = True
                if len(rows) > 1:
                    self.values[rows, j] = np.nan
        return found

    def _has_limits_for_words(self, i: int) -> bool:
        return bool(self.n_words[i] and self.is_limit[i, self.numeric & (self.values[i] == WORD)].all())

    def _may_be_data(self, i: int) -> bool:
        """Whether a header of limits is in doubt. <18 and >=18 alone, above plain numbers, are names."""
        if not (self._has_limits_for_words(i) and self._has_words_for_names(i)):
            return False
        columns = np.flatnonzero(self.is_limit[i] & self.numeric)
        all_have_digits = all(any(map(str.isdigit, self.texts[i][j])) for j in columns)
        return bool(self.n_numbers[i] or self.is_limit[i + 1 :, columns].any() or not all_have_digits)

    def _texts(self, row: Row) -> list[str]:
        texts = [trimmed(cell) for cell in row.cells]
        if texts[0] == "#" and self.grid.separator == SPACES:  # a header as numpy.savetxt writes it
            return texts[1:] or texts
        return [texts[0].removeprefix("# "), *texts[1:]]

    def layout(self) -> Layout:
        options = self.grid.options
        first, header, says_header = 0, None, True if options.subheaders else options.header
        if options.skip is None:
            while first < len(self.rows) - 1 and self._is_title(first):
                first += 1
            if options.header is not False:
                header = self._header_of_words()
                header = self._header_of_numbers(first if header is None else header) or header
        if header is None and (self._is_header(first) if says_header is None else says_header):
            header = first
        if header is None:
            return Layout(self.width, self.rows[first].line, above=self.rows[:first])
        if options.header is None and self._may_be_data(header):
            raise self._ambiguous(header, int(np.argmax(self.is_limit[header] & self.numeric)))

        start = header + 1 + (options.subheaders or 0)
        while options.subheaders is None and start <= header + _MOST_SUBHEADERS and self._is_subheader(start):
            start += 1
        while start < len(self.rows) and is_comment(self.rows[start].cells) and self._is_title(start):
            start += 1
        if start >= len(self.rows) and options.subheaders:
            raise FileError(f"{self.grid.name} has no data after --subheaders {options.subheaders}")
        if start == len(self.rows):
            raise FileError(f"{self.grid.name} has a header and no data. If that is data, give --no-header")
        if options.skip is None and self._has_years_for_names(start):
            line = self.rows[start].line
            problem = (
                f"this row of years is read as data. If it names the columns, give --skip {line - 1} --header"
            )
            warn(str(self.grid.error(line, problem)))
        names, above = self.texts[header], self.rows[:start]
        if self._lacks_corner(header):
            names = ["", *names]
            above[header] = Row(above[header].line, names)
        return Layout(len(names), self.rows[start].line, names, self.rows[header].line, above)

    def _is_title(self, i: int) -> bool:
        """Whether a row above any header is a title or a comment."""
        row, texts = self.rows[i], self.texts[i]
        if is_comment(row.cells) and (len(texts) != self.width or self.n_filled[i] == 1):
            return True
        if is_comment(row.cells) and any(map(_names_fields, self.texts[i + 1 : i + 2])):
            return True
        if self._is_prose(i) or self._is_short_note(i):
            return True
        opening = next(filter(None, texts), "")
        if self.grid.numbers.guess(opening) != WORD or opening in self.known_ids or self.is_limit[i, 0]:
            return False
        set_apart = i + 1 < len(self.rows) and self._follows_gap(i + 1)
        if len(texts) != self.width:
            return len(texts) == 1 or (set_apart and self.n_words[i] + 1 >= self.n_numbers[i])
        return self.n_filled[i] == 1 < self.n_used and (set_apart or " " in opening or self.kind != "table")

    def _follows_gap(self, i: int) -> bool:
        """Whether an empty row stands above. In a text file, a field may span lines."""
        above = self.rows[i - 1]
        inner = sum(len(f"{cell}.".splitlines()) - 1 for cell in above.cells) if self.grid.separator else 0
        return self.rows[i].line > above.line + inner + 1

    def _is_prose(self, i: int) -> bool:
        """Whether a comment's words are no names: it, or one after it, has more or fewer than the columns."""
        if self.grid.separator != SPACES or not is_comment(self.rows[i].cells):
            return False
        if len(self.texts[i]) > self.width:
            return True
        later = takewhile(lambda k: is_comment(self.rows[k].cells), range(i + 1, len(self.rows)))
        is_named = any(role_of(text) or is_date_name(text) for text in self.texts[i])
        return not is_named and any(
            len(self.texts[k]) != self.width and any(map(str.isalpha, "".join(self.texts[k]))) for k in later
        )

    def _is_short_note(self, i: int) -> bool:
        """Whether a line starts as data does, but has words and too few fields, as coordinates may."""
        texts = self.texts[i]
        if texts[0] == "TOA5":  # Campbell's loggers describe themselves so, in eight fields.
            return True
        if self.grid.separator != SPACES or len(texts) >= self.width - 1:
            return False
        return bool(isfinite(self.values[i, 0]) and self.n_words[i])

    def _has_words_for_names(self, i: int) -> bool:
        if any(text in self.known_ids for text in self.texts[i]):
            return False
        if len(self.rows) == 1:  # nothing to set it beside
            return not np.isfinite(self.values).any() and self.kind != "pairs"
        if self.kind == "table":
            return self.n_words[i] > self.n_numbers[i]
        return self.n_words[i] > 0 == self.n_numbers[i] and not self._has_label_again(i)

    def _has_label_again(self, i: int) -> bool:
        """Whether a text in this row comes again in its column, as ids do and names do not."""
        labels = {
            (j, text) for j, text in enumerate(self.texts[i][: self.width]) if text and not self.numeric[j]
        }
        others = (texts for texts in self.texts[i + 1 :] if texts != self.texts[i])
        return any(not labels.isdisjoint(enumerate(texts)) for texts in others)

    def _header_of_words(self) -> int | None:
        """The fullest row of words above the first full row of numbers."""
        candidates: dict[int, tuple[int, ...]] = {}
        for i, row in enumerate(self.rows[:_LONGEST_TITLE]):
            texts, filled = self.texts[i], self.n_filled[i]
            if self._has_limits_for_words(i) and any(full for full, *_ in candidates.values()):
                break
            if self._is_prose(i) or self._is_short_note(i):
                continue
            if self._has_words_for_names(i) and 2 * filled > self.n_used - 1 and filled > 1:
                corner = len(texts) == self.width - 1 or not "".join(texts[: self.left + 1])
                full = len(texts) >= self.width - 1 and filled + corner >= self.n_used
                after_gap = i > 0 and self._follows_gap(i)
                candidates[i] = (
                    full,
                    not is_comment(row.cells),
                    len(texts) == self.width,
                    after_gap,
                    0 if full else filled,
                )
            elif self._is_data(i):
                break
        return max(candidates, key=candidates.__getitem__, default=None)

    def _header_of_numbers(self, first: int) -> int | None:
        """A table's row of years or the like, below rows that are mostly empty and hold only words."""
        i = first
        while i < len(self.rows) - 1 and self._is_sparse_text(i):
            i += 1
        if self.kind != "table" or i == first or not self.n_numbers[i]:
            return None
        try:
            return i if self._has_numbers_for_names(i) else None
        except FileError:  # It is in doubt, and --header settles that.
            if self.grid.options.header:
                return i
            raise

    def _is_sparse_text(self, i: int) -> bool:
        return not self.n_numbers[i] and 2 * self.n_filled[i] <= self.n_used

    def _has_years_for_names(self, i: int) -> bool:
        """Whether a table's row holds close years, as the second row of a header may, and no other does."""
        names, body = self.values[i, self.numeric], self.values[i + 1 :, self.numeric]
        known = body[np.isfinite(body)]
        if self.kind != "table" or not known.size or not _are_years(names) or _are_years(known):
            return False
        steps = np.diff(np.unique(names[np.isfinite(names)]))
        return bool(steps.size and steps.max() <= 10)

    def _is_data(self, i: int) -> bool:
        if not self.n_numbers[i] or is_comment(self.rows[i].cells) or self._is_title(i):
            return False
        return 2 * self.n_filled[i] > self.n_used or self.values[i, self.left] != WORD

    def _is_header(self, i: int) -> bool:
        """Whether the first row after the title is a header."""
        texts = self.texts[i]
        if self._has_words_for_names(i):
            return True
        if self.kind == "table":
            return self._has_numbers_for_names(i)
        if any(text in self.known_ids for text in texts):
            return False
        if _names_fields(texts) and not self.n_numbers[i]:
            return not self._has_label_again(i) and not any(char.isdigit() for char in "".join(texts))
        unknown_pair = self.kind == "pairs" and not self.n_numbers[i] and len(self.rows) > i + 1
        if unknown_pair or (self.kind == "ratings" and texts == [str(j) for j in range(self.width)]):
            raise self._ambiguous(i, 0)
        return False

    def _has_numbers_for_names(self, i: int) -> bool:
        """Whether the row names its columns by years, ids, wavelengths or the like."""
        if i + 1 == len(self.rows):
            return False
        corner = self.texts[i][self.left] if self.left < len(self.texts[i]) else ""
        labels = self.values[i + 1 :, self.left]
        is_labelled = not self.numeric[self.left] or (not np.isnan(labels).any() and _rises(labels))
        columns = self.numeric & np.isfinite(self.values[i])
        names, body = self.values[i, columns], self.values[i + 1 :, columns]
        known = body[np.isfinite(body)]
        unnamed = np.isnan(self.values[i, self.left + 1 :]) & self.numeric[self.left + 1 :]
        if len(set(names)) == len(names) > 1 and known.size and not unnamed.any():
            whole, spread = bool((names % 1 == 0).all()), np.ptp(known)
            outside = np.mean((names < known.min() - spread / 2) | (names > known.max() + spread / 2))
            ordered = _rises(names) and np.mean([_rises(row) for row in body]) < 0.2
            counts = whole and ordered and len(names) > 2 and not np.diff(names, 2).any()
            years = (
                whole and (_rises(names) or _rises(-names)) and _are_years(names) and not _are_years(known)
            )
            odd_type = whole and np.mean(known % 1 != 0) > 0.7
            named_corner = (is_labelled and not corner) or is_id_name(corner) or role_of(corner) is not None
            named_corner &= not any(char.isdigit() for char in corner)
            if (
                years
                or named_corner
                or (ordered and len(names) > 7)
                or (counts and (odd_type or len(names) > 5))
            ):
                return True
            if whole and outside > 0.5 and (ordered or self.n_words[i]):
                return True
            if counts or (outside > 0.5 and len(body) > 9):
                raise self._ambiguous(i, int(np.argmax(columns)))
        if self.n_words[i]:
            raise self._ambiguous(i, int(np.argmax(self.numeric & (self.values[i] == WORD))))
        return False

    def _is_subheader(self, i: int) -> bool:
        """Whether a row under a table's header is unlike its columns, as units, questions and codes are.

        It has words over their numbers, or a word over their dates and whole numbers over their fractions.
        """
        if self.kind != "table" or i + 1 >= len(self.rows) or self._has_limits_for_words(i):
            return False
        label, *labels = (texts[self.left] if self.left < len(texts) else "" for texts in self.texts[i:])
        is_word = any(map(str.isalpha, label)) and not any(map(str.isdigit, label))
        has_dates = np.mean([bool(_DATE.fullmatch(one)) for one in labels]) > 0.8
        if is_word and has_dates and not self.grid.numbers.is_gap(label):
            own, others = (part[np.isfinite(part)] for part in np.split(self.values[i:, self.numeric], [1]))
            if label.endswith(":") or (
                not (own % 1).any() and (not own.size or np.mean(others % 1 > 0) > 0.5)
            ):
                return True
        if self.n_numbers[i] or self.n_words[i] < 2:
            return False
        # Beside a label, words that are all alike or that come again are more likely spellings of a gap.
        columns = np.flatnonzero(self.numeric & (self.values[i] == WORD)).tolist()
        words = {self.texts[i][j] for j in columns}
        comes_again = any(not words.isdisjoint(texts) for texts in self.texts[i + 1 :])
        return bool(self.n_words[i] == self.n_filled[i] or (len(words) > 1 and not comes_again))

    def _lacks_corner(self, header: int) -> bool:
        """Whether the header has no field above the row labels, as R's write.table leaves it."""
        labels = [texts[0] for texts in self.texts[header + 1 :]]
        if len(self.texts[header]) != self.width - 1 or len(set(labels)) < len(labels):
            return False
        if not any(texts[-1] for texts in self.texts[header + 1 :] if len(texts) == self.width):
            return False  # a separator ends each line
        counted = labels == [str(number) for number in range(1, len(labels) + 1)]
        return self.grid.separator != "," or counted or not isfinite(self.values[header + 1, 0])

    def _ambiguous(self, i: int, column: int) -> FileError:
        problem = (
            f"{quoted(self.texts[i][column])} may be a column's name or data. Give --header or --no-header"
        )
        return self.grid.error(self.rows[i].line, problem, f"column {column + 1}")


def _names_fields(texts: Sequence[str]) -> bool:
    return sum(role_of(text) is not None for text in texts) > 1


def _rises(values: Sequence[float] | np.ndarray) -> bool:
    values = np.asarray(values)
    values = values[np.isfinite(values)]
    return len(values) > 1 and bool((np.diff(values) > 0).all())


def _are_years(values: np.ndarray) -> bool:
    return bool(np.mean((values >= 1800) & (values <= 2200) & (values == values.round())) > 0.9)
