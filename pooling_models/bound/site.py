"""A relaxation for long horizons, in which the pools are one store that keeps each feed apart."""

import numpy as np

from pooling_models.bound.origins import OriginRelaxation
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.linear import Assembly, Program
from pooling_models.programs.linearized import add_flows
from solver_plugin.arrays import Indices


class SiteRelaxation(OriginRelaxation):
    """The flows keep all their limits. What a product draws from pools may be any of what has entered them.

    After the flows, the columns are the amounts [holder, origin]. The holders are the products, period by
    period, and then each period's stock. Specifications on pools are left out.
    """

    def __init__(self, expanded: Expanded) -> None:
        super().__init__(expanded)
        self._name_origins(merge_periods=True)
        self._products = np.flatnonzero(~expanded.is_pool[: expanded.mixer_count])
        holders, origins = self._products.size + expanded.periods, self._origin_count
        self.size = holders * origins
        self._amounts = expanded.tail.size + np.arange(self.size).reshape(holders, origins)
        direct = np.flatnonzero((self._origin[expanded.tail] >= 0) & ~expanded.is_pool[expanded.head])
        self._entry_node = np.append(np.repeat(self._products, origins), expanded.head[direct])
        self._entry_column = np.append(self._amounts[: self._products.size], direct)
        drawn = np.tile(np.arange(origins), self._products.size)
        self._entry_origin = np.append(drawn, self._origin[expanded.tail[direct]])

    def program(self, specifications: Indices) -> Program:
        expanded, assembly, origins = self.expanded, Assembly(), self._origin_count
        tail, head, products = expanded.tail, expanded.head, self._products
        add_flows(assembly, expanded, expanded.lower, expanded.capacity)

        is_stock = np.arange(tail.size) >= expanded.flow_count
        drawn = np.flatnonzero(expanded.is_pool[tail] & (is_stock | ~expanded.is_pool[head]))
        of_stock = products.size + tail[drawn] // expanded.width
        holder = np.where(is_stock[drawn], of_stock, np.searchsorted(products, head[drawn]))
        most = np.bincount(holder, expanded.capacity[drawn], len(self._amounts))
        assembly.columns(self.size, 0.0, np.repeat(most, origins))
        sums = assembly.rows(len(self._amounts), 0.0, 0.0)
        assembly.put(np.repeat(sums, origins), self._amounts.ravel(), 1.0)
        assembly.put(sums[holder], drawn, -1.0)

        balances = assembly.rows(expanded.periods * origins, 0.0, 0.0).reshape(-1, origins)
        stored = np.flatnonzero((self._origin[tail] >= 0) & expanded.is_pool[head])
        assembly.put(balances[head[stored] // expanded.width, self._origin[tail[stored]]], stored, 1.0)
        assembly.put(balances[1:].ravel(), self._amounts[products.size : -1].ravel(), 1.0)
        periods = np.append(products // expanded.width, np.arange(expanded.periods))
        assembly.put(balances[periods].ravel(), self._amounts.ravel(), -1.0)
        self._add_specifications(assembly, specifications)
        return assembly.program()
