"""The works that several methods cite in the methods text."""

TV = "Rudin, Osher and Fatemi, Physica D, 1992"
NL_RIDGE = "Herbreteau and Kervrann, ICIP, 2022"
GETREUER = "Getreuer, Image Processing On Line, 2012"
