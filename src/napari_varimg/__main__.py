"""`python -m napari_varimg`."""

from .cli import main

if __name__ == "__main__":
    main()
