"""What becomes of Ipopt's options that are not ours. A declared option always comes first.

The names are those that Ipopt 3.14 prints with print_options_documentation, and those of its AMPL driver and
of sIpopt.
"""

# The AMPL driver's other spellings.
SYNONYMS = {"maxit": "max_iter", "outlev": "print_level"}

# Values of Ipopt's that only tune it, and our nearest one.
NEAREST_CHOICES = {
    ("nlp_scaling_method", "equilibration-based"): "gradient-based",
    ("limited_memory_max_history", "0"): "1",
}

# Declared, and so checked, but our method has no such part.
WITHOUT_EFFECT = frozenset({"watchdog_shortened_iter_trigger"})

# These need no notice. Bounds are never crossed, and there is no banner to suppress.
ALWAYS_MET = frozenset({"honor_original_bounds", "sb"})

# The linear solvers' options, and those set for the restoration phase alone.
_TUNING_PREFIXES = (
    *("ma27_", "ma28_", "ma57_", "ma77_", "ma86_", "ma97_"),
    *("mumps_", "pardiso_", "pardisomkl_", "spral_", "wsmp_", "resto."),
)
_TUNING_NAMES = """
    accept_after_max_steps accept_every_trial_step adaptive_mu_globalization adaptive_mu_kkt_norm_type
    adaptive_mu_kkterror_red_fact adaptive_mu_kkterror_red_iters adaptive_mu_monotone_init_factor
    adaptive_mu_restore_previous_iterate adaptive_mu_safeguard_factor alpha_for_y alpha_for_y_tol
    alpha_min_frac alpha_red_factor barrier_tol_factor bound_mult_reset_threshold
    check_derivatives_for_naninf chi_cup chi_hat chi_tilde compute_dsdp compute_red_hessian
    constr_mult_init_max constr_mult_reset_threshold constraint_violation_norm_type
    corrector_compl_avrg_red_fact corrector_type delta delta_y_max dependency_detection_with_rhs
    dependency_detector derivative_test derivative_test_first_index derivative_test_perturbation
    derivative_test_print_all derivative_test_tol epsilon_c eta_min eta_penalty eta_phi
    evaluate_orig_obj_at_resto_trial expect_infeasible_problem expect_infeasible_problem_ctol
    expect_infeasible_problem_ytol fast_des_fact fast_step_computation filter_margin_fact filter_max_margin
    filter_reset_trigger findiff_perturbation first_hessian_perturbation fixed_mu_oracle
    fixed_variable_treatment gamma_hat gamma_phi gamma_theta gamma_tilde grad_f_constant
    gradient_approximation hessian_approximation_space hessian_constant hsllib ignore_suffix_error
    inf_pr_output jac_c_constant jac_d_constant jacobian_approximation jacobian_regularization_exponent
    jacobian_regularization_value kappa_d kappa_sigma kappa_soc kappa_x_dis kappa_y_dis
    least_square_init_duals least_square_init_primal limited_memory_aug_solver limited_memory_init_val
    limited_memory_init_val_max limited_memory_init_val_min limited_memory_initialization
    limited_memory_max_skipping limited_memory_special_for_resto limited_memory_update_type
    line_search_method linear_scaling_on_demand linear_solver linear_system_scaling magic_steps
    max_filter_resets max_hessian_perturbation max_refinement_steps max_resto_iter max_soft_resto_iters
    mehrotra_algorithm min_alpha_primal min_hessian_perturbation min_refinement_steps
    mu_allow_fast_monotone_decrease mu_linear_decrease_factor mu_max mu_max_fact mu_min mu_oracle
    mu_superlinear_decrease_power mult_diverg_feasibility_tol mult_diverg_y_tol neg_curv_test_reg
    neg_curv_test_tol never_use_fact_cgpen_direction never_use_piecewise_penalty_ls
    nlp_scaling_constr_target_gradient nlp_scaling_min_value nlp_scaling_obj_target_gradient nu_inc nu_init
    num_linear_variables obj_max_inc pardisolib pen_des_fact pen_init_fac pen_theta_max_fact
    penalty_init_max penalty_init_min penalty_max penalty_update_compl_tol penalty_update_infeasibility_tol
    perturb_always_cd perturb_dec_fact perturb_inc_fact perturb_inc_fact_first
    piecewisepenalty_gamma_infeasi piecewisepenalty_gamma_obj point_perturbation_radius
    print_advanced_options print_frequency_time print_info_string print_options_documentation
    print_options_mode print_timing_statistics quality_function_balancing_term quality_function_centrality
    quality_function_max_section_steps quality_function_norm_type quality_function_section_qf_tol
    quality_function_section_sigma_tol recalc_y recalc_y_feas_tol redhess_internal_abort replace_bounds
    required_infeasibility_reduction residual_improvement_factor residual_ratio_max residual_ratio_singular
    resto_failure_feasibility_threshold resto_penalty_parameter resto_proximity_weight rh_eigendecomp rho
    s_max s_phi s_theta sens_allow_inexact_backsolve sens_bound_eps sens_boundcheck sens_internal_abort
    sens_kkt_residuals sens_max_pdpert sigma_max sigma_min skip_corr_if_neg_curv skip_corr_in_monotone_mode
    skip_finalize_solution_call slack_bound_frac slack_bound_push slack_move soc_method
    soft_resto_pderror_reduction_factor start_with_resto tau_min theta_max_fact theta_min theta_min_fact
    timing_statistics tiny_step_tol tiny_step_y_tol vartheta warm_start_entire_iterate
    warm_start_mult_init_max warm_start_same_structure warm_start_slack_bound_frac
    warm_start_slack_bound_push warm_start_target_mu watchdog_trial_iter_max
"""
TUNING = frozenset(_TUNING_NAMES.split())


def only_tunes_ipopt(name: str) -> bool:
    return name in TUNING or name in ALWAYS_MET or name.startswith(_TUNING_PREFIXES)
