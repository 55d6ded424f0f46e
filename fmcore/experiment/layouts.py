"""The ways in which an experiment can differ from the paper's. A method declares those that it takes."""

GAPS = "gaps"
FIXED_APERTURE = "fixed_aperture"
UNEVEN_SPACING = "uneven_spacing"
SUPERPOSED_WAVES = "superposed_waves"
UNEVEN_ANGLES = "uneven_angles"
LINE_SOURCES = "line_sources"
MEASURED_INCIDENT = "measured_incident"
SURVEYED_POSITIONS = "surveyed_positions"
SEVERAL_FREQUENCIES = "several_frequencies"
FEW_POLARIZATIONS = "few_polarizations"


# What a method needs that does not take the layout.
NEEDS = {
    FIXED_APERTURE: "needs receivers all round the circle or the sphere, with no missing values",
    GAPS: "needs the same receivers for every incident wave",
    UNEVEN_SPACING: "needs receivers and directions that are evenly spaced round the circle, from 0°",
    UNEVEN_ANGLES: "needs receivers and directions all round the circle",
    SUPERPOSED_WAVES: "needs one incident wave at a time, not sums of them",
    LINE_SOURCES: "needs incident plane waves, not line or point sources",
    MEASURED_INCIDENT: "needs incident plane waves of amplitude 1",
    SURVEYED_POSITIONS: "needs the receivers on one circle about the origin, and any line sources too",
    SEVERAL_FREQUENCIES: "takes one frequency at a time",
    FEW_POLARIZATIONS: "needs polarizations that determine the far-field operator",
}
# The layouts that are special cases of others.
INCLUDED_IN = {FIXED_APERTURE: GAPS, UNEVEN_SPACING: UNEVEN_ANGLES}
# What a method is taken to accept unless it says otherwise. One that uses R and the angles would misread positions.
ANY_LAYOUT = (GAPS, UNEVEN_ANGLES, LINE_SOURCES, MEASURED_INCIDENT)
