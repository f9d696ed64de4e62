"""The segments of a scanned file, as the arrays of a model."""

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.errors import SolverInputError
from solver_plugin.nl import opcodes, scanner
from solver_plugin.nl.body import name_at
from solver_plugin.nl.header import Header
from solver_plugin.nl.model import Imports, LinearTerms, Records, Suffix

MOST_SUFFIXES = 1000


class Segments:
    """Finds segments by their letter, and checks that none is missing or repeated."""

    def __init__(self, records: Records, header: Header, source: str) -> None:
        self._records, self._header, self._source = records, header, source
        self._headings = (records.codes >= opcodes.HEADING).nonzero()[0]
        self._letters = records.codes[self._headings] - opcodes.HEADING

    def expression_starts(self, letter: int, count: int, what: str) -> Indices:
        headings = self._find(letter)
        starts = np.full(count, -1)
        starts[self._records.integers[headings]] = headings + 1
        if count and starts.min() < 0:
            raise self._truncated(f"{what} {starts.argmin()} has no {chr(letter)} segment")
        if headings.size > count:
            raise self._damaged(f"a {chr(letter)} segment is repeated")
        return starts

    def definition_starts(self) -> Indices:
        headings = self._find(scanner.DEFINITION)
        starts = np.full(self._header.definitions, -1)
        starts[self._records.integers[headings] - self._header.variables] = headings + 1
        return starts

    def limits(self, letter: int, count: int, what: str) -> tuple[Vector, Vector, Indices]:
        """Lower and upper limits, and the rows that are complementarity conditions."""
        lines = self._lines_of_only(letter)
        if lines is None and count:
            raise self._truncated(f"the limits of the {what}s (the {chr(letter)} segment) are missing")
        codes, indices, numbers = (column[lines or slice(0)] for column in self._records)
        if np.isnan(numbers).any():
            raise self._invalid(f"a limit of {what} {indices[np.isnan(numbers).argmax()]} is NaN")
        lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
        fixed = codes == opcodes.FIXED
        is_lower = fixed | (codes == opcodes.RANGE) | (codes == opcodes.LOWER)
        is_upper = fixed | (codes == opcodes.RANGE_UPPER) | (codes == opcodes.UPPER)
        lower[indices[is_lower]] = numbers[is_lower]
        upper[indices[is_upper]] = numbers[is_upper]
        return lower, upper, indices[codes == opcodes.COMPLEMENT][::2].astype(np.int64)

    def starting_values(self, letter: int, count: int, what: str) -> Vector | None:
        lines = self._lines_of_only(letter)
        if lines is None or lines.start == lines.stop:
            return None
        values = np.zeros(count)
        values[self._records.integers[lines]] = self._records.numbers[lines]
        if not np.isfinite(values).all():
            index = np.isfinite(values).argmin()
            raise self._invalid(f"the starting value of {what} {index} is {values[index]}")
        return values

    def linear_terms(self) -> LinearTerms:
        """Those of the constraints and of the first objective."""
        header, (codes, integers, numbers) = self._header, self._records
        is_jacobian = self._letters == scanner.JACOBIAN
        is_linear = is_jacobian | (self._letters == scanner.GRADIENT)
        headings, is_jacobian = self._headings[is_linear], is_jacobian[is_linear]
        counts = numbers[headings].astype(np.int64)
        in_jacobian = int(counts[is_jacobian].sum())
        for what, found, declared in (
            ("Jacobian", in_jacobian, header.jacobian_entries),
            ("gradient", int(counts.sum()) - in_jacobian, header.gradient_entries),
        ):
            if found < declared:
                raise self._truncated(f"it has {found:,} of its {declared:,} {what} entries")
        owners = integers[headings].astype(np.int64) + np.where(is_jacobian, 0, header.constraints)
        if owners.size and np.bincount(owners).max() > 1:
            raise self._damaged("a J or G segment is repeated")
        is_term = codes == opcodes.COEFFICIENT
        terms = LinearTerms(owners.repeat(counts), integers[is_term].astype(np.int64), numbers[is_term])
        if header.objectives > 1:
            kept = terms.rows <= header.constraints
            terms = LinearTerms(terms.rows[kept], terms.columns[kept], terms.coefficients[kept])
        return terms

    def suffixes(self, data: bytes) -> list[dict[str, Suffix]]:
        """Those of the variables, the constraints, the objectives and the problem."""
        _, integers, numbers = self._records
        headings = self._find(scanner.SUFFIX)
        if headings.size > MOST_SUFFIXES:
            raise self._damaged(f"it has {headings.size:,} suffixes, and the limit is {MOST_SUFFIXES:,}")
        suffixes: list[dict[str, Suffix]] = [{}, {}, {}, {}]
        for heading in headings:
            lines = self._lines(heading)
            name = name_at(data, self._header, int(numbers[heading]))
            suffixes[integers[heading] & 3][name] = Suffix(integers[lines].astype(np.int64), numbers[lines])
        return suffixes

    def imports(self, data: bytes) -> Imports:
        codes, integers, numbers = self._records
        names = {
            int(integers[heading]): name_at(data, self._header, int(numbers[heading]))
            for heading in self._find(scanner.FUNCTION)
        }
        if not names and (codes == opcodes.CALL).any():
            raise self._damaged("it calls a function, and declares none")
        strings = {}
        for record in np.flatnonzero(codes == opcodes.STRING).tolist():
            start, length = int(numbers[record + 1]), int(numbers[record])
            strings[start] = data[start : start + length].decode(errors="surrogateescape")
        return Imports(names, strings)

    def _find(self, letter: int) -> Indices:
        return self._headings[self._letters == letter]

    def _lines(self, heading: int) -> slice:
        following = self._headings.searchsorted(heading) + 1
        is_last = following == self._headings.size
        return slice(heading + 1, self._records.codes.size if is_last else self._headings[following])

    def _lines_of_only(self, letter: int) -> slice | None:
        headings = self._find(letter)
        if headings.size > 1:
            raise self._damaged(f"the {chr(letter)} segment is repeated")
        return self._lines(headings[0]) if headings.size else None

    def _truncated(self, problem: str) -> SolverInputError:
        return SolverInputError(f"{self._source} is truncated: {problem}. Write the model again.")

    def _damaged(self, problem: str) -> SolverInputError:
        return SolverInputError(f"{self._source} is damaged: {problem}. Write the model again.")

    def _invalid(self, problem: str) -> SolverInputError:
        return SolverInputError(f"{self._source}: {problem}, counting from 0. Give it a number in the model.")
