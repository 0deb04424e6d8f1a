"""The dispersion and the normal modes of layered Earths. Internal."""
