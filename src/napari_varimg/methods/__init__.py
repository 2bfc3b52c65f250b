from ._enhance import ace, equalize
