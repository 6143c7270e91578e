"""A column of a user's table, read as labels, numbers, flags or dates. What cannot be read is refused."""

import logging
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from considerset.arrays import Flags, Floats
from considerset.errors import InputError
from considerset.ingest.reading import codepage, ids, numbers
from considerset.ingest.reading.categories import Categories
from considerset.ingest.reading.context import Context
from considerset.ingest.reading.dates import best_readings
from considerset.ingest.reading.header import tidy
from considerset.text import UNDECODED

logger = logging.getLogger(__name__)

_UNKNOWN = re.compile(r"unknown|unbekannt|inconnu|desconocido|\?|not[ _](audited|known|measured|recorded)|no[ _]data")
_DENIAL = re.compile(
    r"(not|no|none|without|kein\w*|nicht|ohne|pas|sans|aucune?|sin|ning[uú]n\w*|senza|nessun\w*|geen|niet|sem|não"
    r"|nenhum\w*|ingen|ikke|inte|ej|nej|nee|nie|brak)([ :(-]+[^\W\d].*)?"
    r"|(non|not?|un|hors)[ -]?(promo|feat|disp|ad)\w*|.*[ :(-]none\)?|off"
    r"|(regular|normal|standard)( (shelf|price))?|shelf( only)?"
)
"""The words for a product that was not promoted."""


@dataclass(frozen=True)
class Column:
    """Text is parsed once per distinct value, so most columns cost little however long they are."""

    name: str
    cells: pa.Array
    places: NDArray[Any]
    context: Context

    def keep(self, kept: Flags) -> "Column":
        return Column(self.name, self.cells.filter(kept), self.places[kept], self.context)

    def refuse(self, wrong: Flags, remedy: str | Callable[[int], str]) -> None:
        """Raise `InputError` about the first wrong cell, if any. `remedy` may depend on its position."""
        if not wrong.any():
            return
        first = int(wrong.argmax())
        others = int(wrong.sum()) - 1
        texts, codes = self._distinct
        text = UNDECODED.sub("\ufffd", texts[codes[first]])
        value = f'"{text[:60]}"' if text else "empty"
        more = f" (and {others:,} more like it)" if others else ""
        advice = remedy if isinstance(remedy, str) else remedy(first)
        raise InputError(f"{self.context.place(self.places[first])}: {self.name} is {value}{more}. {advice}")

    def refuse_varying(self, values: Any, groups: NDArray[Any], group_word: str) -> None:
        """Refuse the column unless its `values` are the same throughout each group of rows."""
        pairs = pd.DataFrame({"group": groups, "value": values})
        self.refuse(
            (pairs.duplicated("group") & ~pairs.duplicated()).to_numpy(),
            f"An earlier row of the same {group_word} has another value. Give each {group_word} one.",
        )

    def blank(self) -> Flags:
        if not _is_text(self.cells.type):
            return self.cells.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
        texts, codes = self._distinct
        return np.array([not text for text in texts])[codes]

    def says(self, words: re.Pattern[str]) -> Flags:
        """Which cells are a text that fits the pattern."""
        texts, codes = self._distinct
        return np.array([not text.isdigit() and bool(words.fullmatch(text)) for text in texts])[codes]

    def groups(self) -> NDArray[np.int32]:
        """A number for each cell. Cells with the same number are the same."""
        return self._distinct[1]

    def texts(self) -> pd.Categorical:
        """The cells as they stand, for a first look. An empty one is missing."""
        texts, codes = self._distinct
        names = pd.Series([UNDECODED.sub("\ufffd", text) for text in texts], dtype="str")
        return _categorical(ids.restore(names, ".") if self.cells.type == pa.binary() else names, codes)

    def labels(self, optional: bool = False) -> pd.Categorical:
        """The cells as text, so `007` and `NA` stay as they are. An empty cell is missing."""
        texts, codes = self._distinct
        self._refuse_undecoded()
        names = pd.Series(texts, dtype="str")
        if (self.cells.type == pa.binary() or pa.types.is_floating(self.cells.type)) and not self.categories.labels:
            names = self._restore_ids(names)
        if not optional:
            self.refuse((names == "").to_numpy()[codes], "Fill it in, or delete the row.")
        return _categorical(names, codes)

    def levels(self, optional: bool = False) -> pd.Categorical:
        """The labels, `ordered` if the table itself gives them an order."""
        labels = self.labels(optional)
        order = [level for level in self.categories.order() if level in labels.categories]
        return labels.reorder_categories(order, ordered=True) if order else labels

    def numbers_or_levels(self) -> Floats | pd.Categorical:
        """Whichever the column holds. Cells may be blank."""
        is_number = self.holds_numbers() and not self.categories.are_nominal()
        return self.numbers(optional=True) if is_number else self.levels(optional=True)

    def matches(self, values: Collection[str]) -> Flags:
        """Which cells have one of the values as their label or, failing that, as their code. "" is a blank cell."""
        named = self.categories.labels
        by_code = [label for code, label in named.items() if code in values and code not in named.values()]
        found = self.labels(optional=True).isin([*values, *by_code])
        return found | self.blank() if "" in values else found

    @cached_property
    def categories(self) -> Categories:
        given = {_text(code): tidy(label) for code, label in self.context.labels_of(self.name).items()}
        codes = self._stored[0] if given or pa.types.is_dictionary(self.cells.type) else []
        return Categories(self.cells.type, codes, given)

    def values_absent(self, values: Collection[str]) -> set[str]:
        """Those of the values that no cell matches."""
        named = self.categories.labels
        present = set(self.labels(optional=True).categories)
        if "" in values and self.blank().any():
            present.add("")
        return {value for value in values if value not in present and named.get(value) not in present}

    def numbers(self, optional: bool = False, remedy: str = "Give a number.") -> Floats:
        """Finite numbers, with 1 and 0 for yes and no. If `optional`, a missing one is NaN."""
        values = self.plain_numbers()
        if values is None:
            texts, codes = self._distinct
            decimal = self._decimal_mark()
            parsed = [_number(text, decimal) for text in texts]
            values = np.array(parsed, np.float64)[codes]
            self._refuse_second_currency()
        self.refuse(np.isinf(values) if optional else ~np.isfinite(values), remedy)
        return values

    def whole_numbers(self, remedy: str) -> NDArray[np.int32]:
        values = self.numbers(remedy=remedy)
        self.refuse((values != np.round(values)) | (np.abs(values) >= 2**31), remedy)
        return values.astype(np.int32)

    def counts(self) -> NDArray[np.int64]:
        remedy = "Give a count: 0 or a whole number above it, not a share or a blank."
        values = self.whole_numbers(remedy)
        self.refuse(values < 0, remedy)
        return values.astype(np.int64)

    def weights(self) -> Floats:
        values = self.numbers()
        self.refuse(values < 0, "A weight cannot be negative. Mend it.")
        return values

    def flags(self) -> Flags:
        remedy = "Give 1 or 0, true or false, or yes or no."
        if self.categories.are_labelled_with_answers():
            return self.labels().map(lambda label: numbers.ANSWERS[label.casefold()]).astype(float) == 1
        values = self.numbers(remedy=remedy)
        self.refuse((values != 0) & (values != 1), remedy)
        return values == 1

    def presence(self) -> Floats:
        """0 for zero, no or "Not on Display", NaN for a blank, and 1 for anything else, such as the code of a place."""
        texts, codes = self._distinct if self.categories.are_labelled_with_answers() else self._stored
        words = [text.casefold() for text in texts]
        seen = self.context.codes.setdefault(self.name, set())
        seen |= set(words) - numbers.MISSING
        are_answers = seen <= {"t", "f"} or seen <= {"y", "n"}  # among other codes, F and N are places too
        return np.array([_presence(word, are_answers) for word in words])[codes]

    def moments(self) -> NDArray[np.datetime64]:
        """Dates, with the time of day where there is one."""
        cells = self.cells
        if pa.types.is_timestamp(cells.type) and cells.type.tz:
            cells = pc.local_timestamp(cells)
        if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
            values = cells.to_numpy(zero_copy_only=False)
        else:
            values = self._parse_dates()
        remedy = (
            "Write all dates alike, best as 2019-01-31, or set `date_format`: a pattern such as "
            '"%d/%m/%Y", or `excel` for the day numbers of a spreadsheet.'
        )
        self.refuse(np.isnat(values), lambda row: "Fill it in, or delete the row." if self.blank()[row] else remedy)
        return values.astype("datetime64[us]")

    def times(self) -> NDArray[Any]:
        """Numbers, such as weeks, if that is what the column holds; else dates, or places in its own order."""
        if self.name in self.context.date_patterns or not self.holds_numbers():
            try:
                return self.moments()
            except InputError:
                if not (order := self.categories.order()) or self.name in self.context.date_patterns:
                    raise
                return pd.Index(order).get_indexer(self.labels()) + 1
        values = self.numbers(remedy="Give a date or a week number.")
        return values.astype(np.int64) if (values == np.round(values)).all() else values

    def holds_numbers(self) -> bool:
        """Whether at least half of the cells that say something are numbers."""
        if self.plain_numbers() is not None:
            return not self.blank().all()
        texts, codes = self._distinct
        said = np.array([text.casefold() not in numbers.MISSING for text in texts])[codes]
        numeric = np.array([numbers.is_number(text) for text in texts])[codes]
        return bool(said.any() and 2 * numeric.sum() >= said.sum())

    @cached_property
    def _stored(self) -> tuple[list[str], NDArray[np.int32]]:
        """The distinct cells as text, the last being that of a null, and each row's position among them."""
        if pa.types.is_nested(self.cells.type):
            raise InputError(f"{self.context.name}: {self.name} holds lists. Give one value in each cell.")
        encoded = pc.dictionary_encode(self.cells)
        texts = _texts(encoded.dictionary, self.context)
        return [*texts, ""], encoded.indices.cast(pa.int32()).fill_null(len(texts)).to_numpy()

    @cached_property
    def _distinct(self) -> tuple[list[str], NDArray[np.int32]]:
        """`_stored`, with value labels in place of their codes."""
        texts, codes = self._stored
        labels = self.categories.labels
        return ([labels.get(text, text) for text in texts] if labels else texts), codes

    def _refuse_second_currency(self) -> None:
        texts, codes = self._distinct
        earlier = self.context.currency_signs.setdefault(self.name, set())
        signs = [*earlier, *(sign for sign in numbers.currencies(texts) if sign not in earlier)]
        if len(signs) > 1:
            self.refuse(np.array([signs[1] in text for text in texts])[codes], "Use one currency.")
        earlier.update(signs[:1])

    def _refuse_undecoded(self) -> None:
        texts, codes = self._distinct
        stray = np.array([not text.isascii() and bool(UNDECODED.search(text)) for text in texts])

        def remedy(row: int) -> str:
            found = codepage.readings(texts[codes[row]].encode(errors="surrogateescape"))
            hint = f": it reads {found}" if found and self.context.guesses_encoding else ""
            return f"The file's encoding is in doubt{hint}. Set `encoding` to its code page, or save it as UTF-8."

        self.refuse(stray[codes], remedy)

    def _restore_ids(self, names: pd.Series) -> pd.Series:
        lost = ids.have_lost_digits(names)
        if self.cells.type == pa.float32():
            lost |= pd.to_numeric(names, errors="coerce") > 2**24
        self.refuse(
            lost.to_numpy()[self._distinct[1]],
            "It was stored as a number and has lost digits. Export it again as text.",
        )
        if word := ids.word_for_missing(names):
            message = '%s: "%s" among the numbers of %s is a label. If it means missing, delete its rows.'
            logger.warning(message, self.context.name, word, self.name)
        names = names.mask(names.str.lower().isin(numbers.SPREADSHEET_ERRORS), "")
        return ids.restore(names, self.context.decimals.get(self.name) or self.context.usual_decimal or ".")

    def plain_numbers(self) -> Floats | None:
        """The numbers, if Arrow alone can be trusted with them."""
        cells = self.cells
        if self.categories.are_labelled_with_numbers():
            return None
        if _is_text(cells.type):
            assumed = "." if self.context.delimiter in (",", None) else None
            if self.context.decimals.get(self.name, assumed) != ".":
                return None
        elif cells.type == pa.float32() or pa.types.is_decimal(cells.type):
            cells = cells.cast(pa.string())  # so that 2.99 stays 2.99
        try:
            values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return None
        if _is_text(self.cells.type):
            self.context.options_used.add("decimal")
        return values

    def _decimal_mark(self) -> str:
        self.context.options_used.add("decimal")
        texts, codes = self._distinct
        proven = np.array([numbers.proven_mark(text) or "" for text in texts])[codes]
        mark = self.context.decimals.get(self.name) or _commonest(proven) or self._unproven_mark()
        if mark is None:
            return "."
        self.context.decimals[self.name] = mark
        self.refuse(
            (proven != "") & (proven != mark),
            f'The decimal mark here is "{mark}". Write all numbers alike, or set `decimal`.',
        )
        return mark

    def _unproven_mark(self) -> str | None:
        """The mark of a column that has none but in numbers such as 1.234; None if it has none at all."""
        texts, codes = self._distinct
        doubtful = np.array([numbers.doubtful_mark(text) or "" for text in texts])[codes]
        if (doubtful == "").all():
            return None
        if self.context.usual_decimal:
            return self.context.usual_decimal
        remedy = 'Its mark may set off decimals or thousands. Set `decimal` to "." or ",".'
        self.refuse(doubtful == ",", remedy)
        if self.context.delimiter not in (",", None):
            self.refuse((doubtful == ".") & ((doubtful == "") & ~self.blank()).any(), remedy)
            logger.warning("%s: %s is read with a decimal point. %s", self.context.name, self.name, remedy)
        return "."

    def _parse_dates(self) -> NDArray[np.datetime64]:
        self.context.options_used.add("date_format")
        texts, codes = self._distinct
        readings = best_readings(pd.Series(texts, dtype="str"), self.context.date_patterns.get(self.name, []))
        first, *others = (reading.to_numpy()[codes] for reading in readings.values())
        for other in others:
            self.refuse(
                (first != other) & ~np.isnat(first).any(),
                "The order of day, month and year is in doubt. "
                'Set `date_format`, for example to "%d/%m/%Y" or "%m/%d/%Y".',
            )
        if not np.isnat(first).all():
            self.context.date_patterns[self.name] = list(readings)
        return first


def _categorical(names: pd.Series, codes: NDArray[np.int32]) -> pd.Categorical:
    """`names[codes]`, with only the categories that occur. Equal names are one category, and an empty one is none."""
    category_of_name, categories = pd.factorize(names.where(names != ""))
    name_occurs = np.bincount(codes, minlength=len(names)) > 0
    category_occurs = np.isin(np.arange(len(categories)), category_of_name[name_occurs])
    renumbered = np.append(category_occurs.cumsum() - 1, -1)  # the last entry keeps -1, for missing, as it is
    return pd.Categorical.from_codes(renumbered[category_of_name][codes], categories[category_occurs])


def _is_text(kind: pa.DataType) -> bool:
    texts = (pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary())
    return kind in texts or pa.types.is_dictionary(kind)


def _texts(values: pa.Array, context: Context) -> list[str]:
    if pa.types.is_integer(values.type) or _is_text(values.type):
        with suppress(pa.ArrowInvalid):  # not UTF-8
            plain = values.cast(pa.string())
            if pc.all(pc.ascii_is_printable(plain), skip_nulls=False).as_py():
                return pc.ascii_trim_whitespace(plain).to_pylist()
    cells = values.to_pylist()
    return [_text(value) for value in (context.decode(cells) if values.type == pa.binary() else cells)]


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return tidy(value.decode(errors="surrogateescape"))
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value)) if abs(value) < 2**53 else f"{value:.15e}"
    return tidy(value) if isinstance(value, str) else str(value).removesuffix(" 00:00:00")


def _number(text: str, decimal: str) -> float:
    """NaN if the number is missing, and infinity if the text is something else."""
    if text.casefold() in numbers.MISSING:
        return np.nan
    value = numbers.parse_number(text, decimal)
    return np.inf if value is None else value


def _presence(word: str, letters_are_answers: bool) -> float:
    if word in numbers.MISSING:
        return 0.0 if word == "none" else np.nan
    if _UNKNOWN.fullmatch(word):
        return np.nan
    if _DENIAL.fullmatch(word.replace("_", " ")):
        return 0.0
    if len(word) == 1 and word.isalpha() and not letters_are_answers:
        return 1.0
    return float(all(numbers.parse_number(word, mark) != 0 for mark in ".,"))


def _commonest(marks: NDArray[np.str_]) -> str | None:
    points = (marks == ".").sum()
    commas = (marks == ",").sum()
    if points == commas == 0:
        return None
    return "." if points >= commas else ","
