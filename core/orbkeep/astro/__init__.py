"""Astrodynamics in km, s and rad. Vectors are GCRF; times are TT seconds since J2000."""
