"""A reader for each format. All but that of the Fresnel files give a `Workspace`."""
