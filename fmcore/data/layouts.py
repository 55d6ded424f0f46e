"""The ways in which an experiment can differ from the paper's. A method declares those that it takes."""

GAPS = "gaps"
UNEVEN_ANGLES = "uneven_angles"
LINE_SOURCES = "line_sources"
MEASURED_INCIDENT = "measured_incident"
SEVERAL_FREQUENCIES = "several_frequencies"

# What a method needs that does not take the layout.
NEEDS = {
    GAPS: "needs receivers all round the circle, with no missing values",
    UNEVEN_ANGLES: "needs receivers and directions that are evenly spaced round the circle, from 0°",
    LINE_SOURCES: "needs incident plane waves, not line sources",
    MEASURED_INCIDENT: "needs incident plane waves of amplitude 1",
    SEVERAL_FREQUENCIES: "takes one frequency at a time",
}
# Whatever one measurement can be.
ANY_LAYOUT = (GAPS, UNEVEN_ANGLES, LINE_SOURCES, MEASURED_INCIDENT)
