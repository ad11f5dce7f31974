"""What the report says in words."""

BARS = (
    "The number after ± is an error bar: an estimate of the error of the computation, and nothing"
    " to do with reinforcement. It is three times the change from a coarser solution, with"
    " allowances for geometry and round-off, and says nothing of errors in the inputs or in the"
    " theory. A * marks one that is wider than the accuracy asked for. “No limit” means that"
    " thin-plate theory gives an infinite peak there, as at a point support; it is not the limit of"
    " a building code. Deflections are positive along the load, and moments where the plate sags."
)
NO_BARS = (
    "These numbers have no error bars, so their last digits may mean nothing. Ask for an accuracy"
    " to get them. Deflections are positive along the load, and moments where the plate sags."
)
NORMALISATION = {
    "vibration": "Each shape is scaled to ∫ m w² = 1, and the frequency is ω / 2π.",
    "buckling": "Each shape is scaled to −∫ N∇w·∇w = 1, and the load factor multiplies all of N.",
}
LIMITS = (
    "This is Kirchhoff's theory of thin, linearly elastic plates. It leaves out shear deformation,"
    " which matters where a span is under about five thicknesses,"
    " and near point forces and free edges.",
    "Deflections must be small against the thickness. No cracking, yielding, creep or membrane"
    " action is modelled, and in-plane forces are taken as given.",
    "Supports and foundations pull as well as push. Nothing lifts off.",
    "At point forces, at the ends of walls and at sharp corners the theory's moments have no limit."
    " Such peaks get no number; design there from strip means, sections or heads.",
    "Thickness changes about one mid-plane, and beams lie in that plane.",
    "Design moments are Wood and Armer's. The forces are given; no building code is checked.",
)
CREDIT = (
    "The method is that of Dong, Mascotto and Sutton, “Residual-based a posteriori error"
    " estimates for hp-discontinuous Galerkin discretisations of the biharmonic problem”."
)
