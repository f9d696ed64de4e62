"""Small bilinear models, written as users would write them."""

import pyomo.environ as pe
import pytest


def build_haverly(days=1, stock=False):
    """Haverly (1978), whose optimum is 400 a day. With `stock`, the pool can hold some at a high cost."""
    m = pe.ConcreteModel()
    m.days = pe.RangeSet(days)
    for name in ("a", "b", "px", "py", "cx", "cy"):
        m.add_component(name, pe.Var(m.days, bounds=(0, None)))
    m.held = pe.Var(m.days, bounds=(0, 50))
    if not stock:
        m.held.fix(0)
    m.sulfur = pe.Var(m.days)
    m.rows = pe.ConstraintList()
    for t in m.days:
        volume, content = (m.held[t - 1], m.held[t - 1] * m.sulfur[t - 1]) if t > 1 else (0, 0)
        out = m.px[t] + m.py[t] + m.held[t]
        m.rows.add(volume + m.a[t] + m.b[t] == out)
        m.rows.add(content + 3 * m.a[t] + m.b[t] == m.sulfur[t] * out)
        m.rows.add(m.sulfur[t] * m.px[t] + 2 * m.cx[t] <= 2.5 * (m.px[t] + m.cx[t]))
        m.rows.add(m.sulfur[t] * m.py[t] + 2 * m.cy[t] <= 1.5 * (m.py[t] + m.cy[t]))
        m.rows.add(m.px[t] + m.cx[t] <= 100)
        m.rows.add(m.py[t] + m.cy[t] <= 200)
    m.profit = pe.Objective(
        expr=sum(
            9 * m.px[t] + 15 * m.py[t] - m.cx[t] + 5 * m.cy[t] - 6 * m.a[t] - 16 * m.b[t] - 20 * m.held[t]
            for t in m.days
        ),
        sense=pe.maximize,
    )
    return m


def build_audet_hansen(days=1):
    """Two pools in series (Audet and Hansen, as reconstructed), whose optimum is 295 / 6 a day."""
    arcs = ["F1 P1", "F1 B1", "F2 P1", "F3 P2", "F3 B2", "P1 P2", "P1 B2", "P2 B1", "P2 B3"]
    arcs = [tuple(arc.split()) for arc in arcs]
    feeds = {"F1": (6, 3), "F2": (16, 1), "F3": (10, 2)}
    products = {"B1": (9, 10, 2.5), "B2": (13, 15, 1.75), "B3": (14, 20, 1.5)}
    m = pe.ConcreteModel()
    m.flow = pe.Var(range(days), arcs, bounds=(0, None))
    m.quality = pe.Var(range(days), ["P1", "P2", *products], bounds=(0, None))
    m.rows = pe.ConstraintList()
    profit = 0
    for t in range(days):
        for node in ["P1", "P2", *products]:
            inlets = {source: m.flow[t, source, target] for source, target in arcs if target == node}
            volume = sum(inlets.values())
            content = sum(f * (feeds[s][1] if s in feeds else m.quality[t, s]) for s, f in inlets.items())
            m.rows.add(m.quality[t, node] * volume == content)
            profit -= sum(f * feeds[s][0] for s, f in inlets.items() if s in feeds)
            if node in products:
                price, demand, limit = products[node]
                m.quality[t, node].setub(limit)
                m.rows.add(volume <= demand)
                profit += price * volume
            else:
                m.rows.add(volume == sum(m.flow[t, arc] for arc in arcs if arc[0] == node))
    m.profit = pe.Objective(expr=profit, sense=pe.maximize)
    return m


@pytest.fixture
def haverly():
    return build_haverly


@pytest.fixture
def audet_hansen():
    return build_audet_hansen
