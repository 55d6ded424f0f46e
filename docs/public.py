"""What is public of fmcore's classes. The reference shows this much, and the tests hold it to the promises."""

# Users receive these and do not build them, so their constructors are not public.
RECEIVED = ("Curve", "Surface", "Solution", "Fit", "FittedBody", "Verdict", "Receivers", "Waves")

MEMBERS = {
    owner: names.split()
    for owner, names in {
        "Curve": "__call__ placed",
        "Surface": "__call__ placed",
        "Scene": "bodies dimension known contains",
        "Solution": "error far_field scattered_field total_field modulus field",
        "Receivers": "even at points outward weights",
        "Waves": "even plane sources polarized pairs mixed heading weights at orthonormal",
        "Measurement": "of receivers outward sources heading incident_at_receivers experiment",
        "Grid": "x y z step shape coordinates dimension",
        "Fit": "verdict misfit noise unknowns discs bodies curve_uncertainty retrieved findings "
        "far_field_uncertainty index_uncertainty",
        "FittedBody": "condition material material_sigma boundary sigma rival density",
        "Verdict": "TRUSTED TOO_FEW_DATA STALLED TOO_NOISY SYSTEMATIC AMBIGUOUS",
    }.items()
}
