"""The forward problem in three dimensions, for smooth bodies that are images of the sphere."""
