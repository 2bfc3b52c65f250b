"""The colours of strokes, which readers with red-green deficiency can tell apart too."""

STROKES = "varimg_strokes"  #: the key of a layer's metadata that says what its strokes are for

SOURCE = {1: "#4db8ff"}
MASK = {1: "#ffd23f"}
MARKERS = {1: "#2fd6a3", 2: "#ff7ad9"}


def stroke_look(colours: dict[int, str]) -> dict[str, object]:
    """Return the keywords of a Labels layer with these colours."""
    from napari.utils import DirectLabelColormap

    shown: dict[int | None, str] = dict.fromkeys((None, 0), "transparent")
    return {"colormap": DirectLabelColormap(color_dict=shown | colours), "opacity": 0.5}
