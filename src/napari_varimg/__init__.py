from .methods import *
