"""Automatic Color Enhancement (Getreuer, IPOL 2012). Equation numbers are that paper's."""
