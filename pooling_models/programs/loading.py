"""Put a plan into the network's Pyomo model."""

from typing import Any

import numpy as np

from pooling_models.network.operating import without_rules
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.state import State, means_of, state_at
from pooling_models.simulation import simulate


def load_state(model: Any, expanded: Expanded, state: State) -> None:
    """Give every variable its value at this state."""
    network = expanded.network
    if expanded.width > len(network.mixers):  # the model has a product's mixture, and none for its hoses
        expanded = Expanded(without_rules(network))
        state = state_at(expanded, state.flows)
    unit, mixers, terms = expanded.volume_unit, expanded.mixer_count, expanded.terms
    shape, pools = (expanded.periods, expanded.width), len(expanded.network.pools)
    sent = (
        expanded.outflows(np.where(np.arange(state.flows.size) < expanded.flow_count, state.flows, 0.0))
        * unit
    )
    for variables, values in (
        (model.flow, state.flows * unit),
        (model.stock, state.flows[expanded.flow_count :] * unit),
        (model.supply, sent[mixers:]),
        (model.throughput, sent[:mixers].reshape(shape)[:, :pools]),
        (model.sales, state.content[:mixers].reshape(shape)[:, pools:] * unit),
    ):
        for variable, value in zip(variables.values(), values.ravel().tolist(), strict=False):
            variable.set_value(value, skip_validation=True)
    plan = simulate(network, expanded.plan_flows(state.flows)) if len(model.miss) else None
    for limit, _, cost in plan.missed if plan else ():
        if limit in expanded.penalties:
            model.miss[list(expanded.penalties).index(limit)].set_value(cost / expanded.penalties[limit])
    unscaled = np.zeros((expanded.sink + 1, len(terms.names)))
    unscaled[mixers : expanded.sink] = np.nan_to_num(terms.values)
    means = means_of(expanded, state.inlet_shares, unscaled)
    node_of = {
        (mixer.name, label): period * expanded.width + number
        for period, label in enumerate(expanded.network.periods)
        for number, mixer in enumerate(expanded.network.mixers)
    }
    column_of = {name: column for column, name in enumerate(terms.names)}
    for (mixer, term, label), variable in model.quality.items():
        if not variable.fixed:
            # The bounds matter for what is not made, which has no quality of its own.
            value = float(means[node_of[mixer, label], column_of[term]])
            variable.set_value(min(max(value, variable.lb), variable.ub))
