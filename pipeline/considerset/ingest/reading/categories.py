"""What a table says of a column besides its cells: value labels, or that it is categorical, and in which order."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import pyarrow as pa

from considerset.ingest.reading import numbers


class Categories:
    """Of a column of type `kind` whose distinct cells, as text, are `codes`."""

    def __init__(self, kind: pa.DataType, codes: Sequence[str], value_labels: Mapping[str, str]) -> None:
        self._kind = kind
        self._codes = [code for code in codes if code]
        uses = Counter(value_labels.get(code) for code in self._codes)
        self.labels = {code: label if uses[label] < 2 else f"{label} ({code})" for code, label in value_labels.items()}
        """The label of each code that has one. Codes that share a label are told apart: `other (2)`."""

    def are_nominal(self) -> bool:
        """Whether the values name categories, even if they are stored as whole numbers."""
        if self.labels:
            return self._are_all_labelled() and not self.are_labelled_with_numbers()
        return pa.types.is_dictionary(self._kind) and not any(re.fullmatch(r"-?\d*\.\d+", code) for code in self._codes)

    def are_labelled_with_numbers(self) -> bool:
        """As when the codes 1 and 2 stand for $1.99 and $2.49."""
        shown = (self.labels[code] for code in self._codes)
        return self._are_all_labelled() and all(re.search(r"\d", text) and numbers.is_number(text) for text in shown)

    def are_labelled_with_answers(self) -> bool:
        """As when the codes 1 and 2 stand for yes and no."""
        return self._are_all_labelled() and all(self.labels[code].casefold() in numbers.ANSWERS for code in self._codes)

    def order(self) -> list[str]:
        """The labels in the order of their codes or categories; none if that order says nothing."""
        if self.labels:
            is_text = pa.types.is_string(self._kind) or pa.types.is_large_string(self._kind)
            codes = sorted(self._codes) if is_text else sorted(self._codes, key=float)
            return [self.labels.get(code, code) for code in codes]
        if not pa.types.is_dictionary(self._kind):
            return []
        differ_in_digits = len({re.sub(r"[-.\d]+", "0", code) for code in self._codes}) == 1
        is_incidental = self._codes == sorted(self._codes) or differ_in_digits
        return list(dict.fromkeys(self._codes)) if self._kind.ordered or not is_incidental else []

    def _are_all_labelled(self) -> bool:
        return bool(self.labels) and all(code in self.labels for code in self._codes)
