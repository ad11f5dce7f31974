"""What the report says in words."""

BARS = (
    "Each bar is an estimate of the error of the computation: three times the change from a poorer"
    " solution, with allowances for geometry and round-off. It says nothing of the errors of the"
    " inputs or of the theory. A * marks a bar that is wider than the accuracy."
    " Deflections are positive along the load, and moments where the plate sags."
)
NO_BARS = (
    "These numbers have no error bars, so their last digits may mean nothing. Ask for an accuracy"
    " to get bars. Deflections are positive along the load, and moments where the plate sags."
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
