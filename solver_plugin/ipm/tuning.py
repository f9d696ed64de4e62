"""What was set by measurement and not taken from a paper, with a switch for each mechanism."""

from dataclasses import dataclass


@dataclass
class Tuning:
    row_level: float = 4.0
    objective_level: float = 16.0
    rounds: int = 3
    mode: int = 0
    wpow: float = 0.0
    token: float = 1e6
    smooth: int = 1
    lift: float = 0.0
    flevel: float = 1e-6
    bend: float = 16.0
    bend_rounds: int = 4
    deadband: float = 0.0
    depth: float = 1e-14
    product_allowance: float = 1e3
    widening: float = 100.0
    newton_first: bool = True
    blocks: bool = True
    memory: int = 1
    idle: int = 6
    natural: bool = True
    kept_gap: float = 0.1
    net: float = 1e-4
    linear_gain: float = 0.58
    always_double: bool = True
    net_share: float = 1e-2
    own_values: bool = True
    weak: bool = True
    decrement: bool = True
    relative_shift: bool = True
    first_step: bool = True
    far_step: float = 16.0
    second_newton: bool = True
    square_plan: bool = True
    inside: bool = False
    least_room: float = 1e-4
    room_power: float = 2.0
    matters: float = 1e-5
    rescaling: bool = True
    watchdog: bool = True
    soft_restoration: bool = True
    filter_resets: bool = True
    doubling: bool = True
    retries: bool = True
    rising_ceiling: bool = True
    damping: bool = True
    missing_interior: bool = True
    multiplier_guard: bool = True
    degenerate_streak: bool = True
    remembered_shift: bool = True
    lingering: bool = True
    recentring: bool = True
    pressed: bool = True
    centrality: bool = True
    gentle_nonconvex: bool = True
    far_bounds: bool = True
    first_multipliers: bool = True
    flat_spots: bool = True


TUNING = Tuning()
