"""Every option, with its type, range, default and meaning.

Names and defaults follow Ipopt's documentation where the meaning is the same.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Declaration(NamedTuple):
    """Stored in each field's metadata. A bool is written yes or no."""

    meaning: str
    lower: float = -math.inf
    upper: float = math.inf
    strict: bool = False  # the ends of the range are excluded
    choices: tuple[str, ...] = ()


def _option(default: Any, meaning: str, **limits: Any) -> Any:
    return field(default=default, metadata={"declaration": Declaration(meaning, **limits)})


def _positive(default: float, meaning: str, upper: float = math.inf) -> Any:
    return _option(default, meaning, lower=0.0, upper=upper, strict=True)


@dataclass(frozen=True)
class Options:
    tol: float = _positive(1e-8, "Tolerance on each residual, of its size and its own terms.")
    constr_viol_tol: float = _positive(1e-4, "Largest unscaled constraint violation at an optimum.")
    dual_inf_tol: float = _positive(1.0, "Largest unscaled dual infeasibility at an optimum.")
    compl_inf_tol: float = _positive(1e-4, "Largest unscaled complementarity at an optimum.")
    acceptable_tol: float = _positive(1e-6, "Tolerance on the scaled error of an acceptable point.")
    acceptable_iter: int = _option(15, "Stop after this many acceptable iterates in a row; 0 never.", lower=0)
    acceptable_constr_viol_tol: float = _positive(1e-2, "constr_viol_tol for an acceptable point.")
    acceptable_dual_inf_tol: float = _positive(1e10, "dual_inf_tol for an acceptable point.")
    acceptable_compl_inf_tol: float = _positive(1e-2, "compl_inf_tol for an acceptable point.")
    acceptable_obj_change_tol: float = _option(
        1e20, "Largest relative change of the objective in the step to an acceptable point.", lower=0.0
    )
    max_iter: int = _option(3000, "Most iterations, over all strategies.", lower=0)
    max_wall_time: float = _positive(1e20, "Most seconds on the clock.")
    max_cpu_time: float = _positive(1e20, "Most seconds of processor time.")
    diverging_iterates_tol: float = _positive(1e20, "Times its size, a variable counts as running away.")
    nlp_lower_bound_inf: float = _option(-1e19, "A lower limit at or below this is no limit.")
    nlp_upper_bound_inf: float = _option(1e19, "An upper limit at or above this is no limit.")

    print_level: int = _option(5, "0 is silent, 1 to 4 give the ending, 5 the iterations.", lower=0, upper=12)
    print_frequency_iter: int = _option(1, "Print every so many iterations.", lower=1)
    output_file: str = _option("", "A file that also gets the log.")
    file_print_level: int = _option(5, "print_level for output_file.", lower=0, upper=12)
    file_append: bool = _option(False, "Add to output_file instead of replacing it.")
    suppress_all_output: bool = _option(False, "Write no log, to the screen or to output_file.")
    wantsol: int = _option(
        0,
        "On the command line, the sum of 1 to write STUB.sol, 2 to print x, 4 the duals.",
        lower=0,
        upper=15,
    )
    print_user_options: bool = _option(False, "List the options that were set.")
    option_file_name: str = _option("", "A file of options, in the form of ipopt.opt.")

    mu_strategy: str = _option("adaptive", "Barrier parameter update.", choices=("monotone", "adaptive"))
    mu_init: float = _positive(0.1, "First barrier parameter.")
    mu_target: float = _option(0.0, "End on the central path at this barrier parameter.", lower=0.0)
    bound_push: float = _positive(1e-2, "Least distance from the start to a bound, of its size.")
    bound_frac: float = _positive(1e-2, "Least distance from the start to a bound, of the range.", 0.5000001)
    bound_relax_factor: float = _option(
        1e-8, "Widening of inequalities, of their sizes. Bounds on variables are never widened.", lower=0.0
    )
    bound_mult_init_val: float = _positive(1.0, "Constant first bound multipliers; less for a far bound.")
    bound_mult_init_method: str = _option(
        "constant",
        "First bound multipliers: a constant, or mu_init / slack.",
        choices=("constant", "mu-based"),
    )
    warm_start_init_point: bool = _option(False, "Start from the given multipliers too.")
    warm_start_bound_push: float = _positive(1e-3, "bound_push for a warm start.")
    warm_start_bound_frac: float = _positive(1e-3, "bound_frac for a warm start.", 0.5000001)
    warm_start_mult_bound_push: float = _positive(1e-3, "Least bound multiplier of a warm start.")

    nlp_scaling_method: str = _option(
        "gradient-based", "How the model is scaled.", choices=("gradient-based", "user-scaling", "none")
    )
    nlp_scaling_max_gradient: float = _positive(100.0, "No scaled gradient starts above this.")
    obj_scaling_factor: float = _option(1.0, "A further factor on the objective; negative flips the sense.")

    hessian_approximation: str = _option(
        "exact", "Second derivatives, or limited-memory BFGS.", choices=("exact", "limited-memory")
    )
    limited_memory_max_history: int = _option(6, "Steps that limited-memory BFGS remembers.", lower=1)
    max_soc: int = _option(4, "Most second-order corrections of a step.", lower=0)
    watchdog_shortened_iter_trigger: int = _option(10, "Has no effect: there is no watchdog.", lower=0)
    dependent_rows: str = _option(
        "set-aside", "What to do with dependent equations.", choices=("set-aside", "regularize")
    )
    fallback_strategies: bool = _option(True, "Try another strategy when one stalls.")
    halt_on_ampl_error: bool = _option(False, "Fail at the first point where the model is undefined.")
    relax_integrality: bool = _option(False, "Treat integer variables as continuous.")

    run_sens: bool = _option(False, "After the solve, estimate solutions from sIpopt's suffixes.")
    n_sens_steps: int = _option(1, "How many such estimates.", lower=0, upper=1000)

    newton_step: str = _option(
        "auto", "Solver of the Newton system; auto predicts the cost.", choices=("auto", "ldl", "null-space")
    )
    threads: int = _option(0, "Threads for linear algebra; 0 uses the available cores.", lower=0, upper=1024)
