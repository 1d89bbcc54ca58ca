"""The words of a report: what each average, fit and panel shows."""

AVERAGES = {
    "largest_nonaligner_cluster": "M₀ is the number of particles in the largest cluster of {0}.",
    "largest_aligner_cluster": "M₁ is the number of particles in the largest cluster of {1}.",
    "aligners": "N₁ is the number of {1}.",
    "susceptibility": "χ is the standard deviation of M₀. It peaks near a transition.",
    "polarization": "Φ is the length of the mean heading: 1 if all move one way, and near 0 in disorder.",
    "binder": "U = 1 − ⟨Φ⁴⟩ / (3⟨Φ²⟩²) is the Binder cumulant: ⅔ in a flock, and ⅓ in disorder.",
    "nematic_order": "S is the nematic order: 1 if all move along one axis, either way.",
    "wrapping_probability": "The share of the time in which a cluster of {0} wraps round the box.",
    "aligner_wrapping_probability": "The share of the time in which a cluster of {1} wraps round the box.",
}
PARAMETERS = {
    "particles": "N is the number of particles",
    "density": "ρ their density",
    "threshold": "φ_th the threshold of local order above which a particle aligns",
    "noise": "η the noise",
    "aligner_speed": "v₁ the speed of aligners",
    "nonaligner_speed": "v₀ the speed of non-aligners",
}
OF_A_RULE = {"threshold": "φ_th the rule's threshold"}
_NU = "The transition narrows as N^(−1/ν), so ν is twice that for the side of the box."
_MISFIT = "χ² per degree of freedom is near 1 for a good fit, and a tiny p-value rejects it."
FITS = {
    "Wrapping probability": (
        "Below the critical point larger systems wrap less often, and above it more often. So the curves of"
        f" all sizes cross there. {_NU}"
    ),
    "Finite-size scaling": (
        "At the critical point, the largest cluster's share of the particles falls as N^(−β/ν), and its "
        f"standard deviation χ grows as N^(γ/ν). {_NU} A cluster of radius r holds r^d_f particles, and its "
        "outline r^d_h."
    ),
    "Binder crossings": (
        "At a continuous transition the Binder cumulant U does not depend on the size. The crossings of "
        f"successive sizes drift a little, and are extrapolated to an infinite one. {_NU}"
    ),
    "Binder collapse": (
        "Near a continuous transition, the Binder cumulant U of all sizes is one function of the scaled "
        f"distance from it. {_NU} Corrections to that fade as N^−ω. {_MISFIT}"
    ),
    "Nematic collapse": (
        "Near a continuous transition, the nematic order S of all sizes, over N^exponent, is one function "
        f"of the scaled distance from it. {_NU} Corrections to that fade as N^−ω. {_MISFIT}"
    ),
    "Cluster sizes": (
        "n(m) is the share of clusters that have m particles. At a critical point it falls as m^−τ, up to a"
        " cutoff that grows as N^ε1, where its height falls as N^−ε2. A cluster of radius r holds r^d_f "
        f"particles, and its outline r^d_h. {_MISFIT}"
    ),
    "Growth and switching": (
        "The largest cluster grows with N as c0 + c1 ln N, or as a power. The law with the smaller misfit "
        "χ² is preferred. The largest cluster of aligners grows as N^ζ."
    ),
    "Mean field": (
        "The paper's reaction model gives N₁ = b f aligners, and N₀′ = k N₁ non-aligners outside the "
        "largest cluster, with f = (1 − φ_th) / (φ_th − φ*). A sets its unit of time t. Its critical point "
        f"belongs to that approximation, and is no measurement. {_MISFIT}"
    ),
    "Number fluctuations": ("The variance of the count N in a square, against its mean ⟨N⟩."),
    "Structure factor": (
        "S(q) is the strength of density waves of wave number q. It is 1 for random points."
    ),
    "Profile": ("The density and the order along one axis of the box."),
    "Mean square displacement": (
        "How far a particle moves in a given number of steps, squared and averaged."
    ),
}
_COLLAPSED = "Rescaled with the fitted exponents, all sizes should fall on one curve."
_MARKED = "The dashed line and the grey band are the critical point and its error."
PANELS = {
    **dict.fromkeys(("data", "order", "susceptibility", "wrapping"), _MARKED),
    **dict.fromkeys(("collapse", "order_collapse", "susceptibility_collapse"), _COLLAPSED),
    "residuals": "The data less the fit, in errors. Two in three should lie in the band, with no pattern.",
    "extrapolation": "Where successive sizes cross. An infinite system is at the left edge.",
    "hyperscaling": "Exponents as if each value were critical. The two agree at the critical point.",
    "distribution": "The dashed line has the fitted slope, over the range of that fit.",
}
