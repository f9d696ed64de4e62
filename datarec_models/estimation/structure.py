"""What a set of meters and linear balances can tell, whatever the readings are."""

import numpy as np

from datarec_models.estimation.elimination import Echelon, Row
from datarec_models.estimation.triangles import DENSE_ORDER, assemble, lower_triangle
from solver_plugin.arrays import Indices, Vector

_CONTRADICTION = 1e-4  # of a change to the constants


class MeterStructure:
    """The equations rows . x = constants, with meter k on variable `measured[k]`.

    `checks` z = `check_totals` are the independent relations among the meters' true values z. Any z that
    meets them determines the observable variables. The rows and constants given are used up.
    """

    def __init__(
        self,
        rows: list[Row],
        constants: list[float],
        variable_count: int,
        measured: Indices,
        sigmas: Vector,
        tolerance: float,
    ) -> None:
        self.variable_count = variable_count
        meter_columns, count = _separate_meters(rows, constants, variable_count, measured)
        echelon = Echelon(rows, constants, dict(zip(meter_columns, sigmas.tolist(), strict=True)), tolerance)
        rank, first_check = len(echelon.pivots), echelon.unmeasured_rank
        self._makeup, self._origins, self._row_count = echelon.makeup, echelon.origins, len(rows)
        self.dense = count <= DENSE_ORDER
        self.redundancy = rank - first_check
        self.observable = np.ones(variable_count, dtype=bool)
        self.observable[echelon.unobservable(count)] = False

        # With the pivots first and the free columns after them, the rows are the top of a unit triangle.
        order = echelon.pivots + sorted(set(range(count)).difference(echelon.pivots))
        self._position = np.argsort(order)
        self._constants = np.array(echelon.constants)
        entry_rows = np.repeat(np.arange(rank), [len(row) for row in echelon.rows])
        entry_columns = self._position[[column for row in echelon.rows for column in row]]
        values = np.array([value for row in echelon.rows for value in row.values()])
        free = np.arange(rank, count)
        self._transposed = lower_triangle(
            assemble(
                np.concatenate([values, np.ones(free.size)]),
                np.concatenate([entry_columns, free]),
                np.concatenate([entry_rows, free]),
                (count, count),
                self.dense,
            )
        )

        self._meter_positions = self._position[meter_columns]
        self._is_free_meter = self._meter_positions >= rank
        meter_at = np.full(count, -1)
        meter_at[self._meter_positions] = np.arange(measured.size)
        self._free_unmeasured = free[meter_at[rank:] < 0]
        in_checks = entry_rows >= first_check
        meters = meter_at[entry_columns[in_checks]]
        shape = (self.redundancy, measured.size)
        self.checks = assemble(
            values[in_checks], entry_rows[in_checks] - first_check, meters, shape, self.dense
        )
        self.check_totals = self._constants[first_check:]
        self.redundant = np.bincount(meters, minlength=measured.size) > 0

    def complete(self, meter_values: Vector) -> Vector:
        """All variables, from meter values that meet the checks. Loose ones, which nothing fixes, are 0."""
        return self._substitute(meter_values, 0.0, self._constants)

    def change(self, meter_changes: Vector, loose_changes: Vector | float = 0.0) -> Vector:
        """How the variables follow changes that keep the checks."""
        return self._substitute(meter_changes, loose_changes, 0.0)

    def _substitute(self, meters: Vector, loose: Vector | float, constants: Vector | float) -> Vector:
        right_side = np.zeros(self._position.size)
        right_side[self._meter_positions] = meters
        right_side[self._free_unmeasured] = loose
        right_side[: self._constants.size] = constants
        return self._transposed.solve_transposed(right_side)[self._position[: self.variable_count]]

    def check_shifts(self, loads: Vector) -> Vector:
        """How `check_totals` follow the first constants, for each column of changes to those.

        A column that makes dependent rows contradict each other, as a leak from a closed loop, gives zeros.
        """
        rank, count = len(self._origins), loads.shape[1]
        if not self.redundancy or not count:
            return np.zeros((self.redundancy, count))
        loads = np.concatenate([loads, np.zeros((self._row_count - len(loads), count))])
        rows, positions, multiples = zip(*self._makeup, strict=True)
        makeup = assemble(multiples, rows, positions, (self._row_count, rank), self.dense)
        shifts = lower_triangle(makeup[self._origins]).solve(loads[self._origins])
        if rank < self._row_count:
            misses = np.abs(makeup @ shifts - loads).max(axis=0)
            shifts[:, misses > _CONTRADICTION * np.abs(loads).max(axis=0)] = 0.0
        return shifts[rank - self.redundancy :]

    def meter_slopes(self, variables: Indices) -> Vector:
        """The derivatives of `complete` by the meter values: meters by variables."""
        slopes = self._slopes(variables)[self._meter_positions]
        slopes[~self._is_free_meter] = 0.0
        return slopes

    def loose_slopes(self, variables: Indices) -> Vector:
        """The derivatives of `complete` by the loose values: those by variables."""
        return self._slopes(variables)[self._free_unmeasured]

    def _slopes(self, variables: Indices) -> Vector:
        units = np.zeros((self._position.size, variables.size))
        units[self._position[variables], np.arange(variables.size)] = 1.0
        return self._transposed.solve(units)


def _separate_meters(
    rows: list[Row], constants: list[float], variable_count: int, measured: Indices
) -> tuple[list[int], int]:
    """Give each further meter on a variable a column of its own, and a row that equates the two."""
    columns, taken, count = measured.tolist(), set(), variable_count
    for meter, variable in enumerate(columns):
        if variable in taken:
            rows.append({variable: 1.0, count: -1.0})
            constants.append(0.0)
            columns[meter] = count
            count += 1
        taken.add(variable)
    return columns, count
