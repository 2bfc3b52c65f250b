"""The tooltips of the controls that the widgets share."""

COMPARE_KEY = "O"

SHARED_TIPS = {
    "image": "The layer to process.",
    "frames": "Process the whole stack, or only the frame on screen.",
    "volumes": "Planes are processed one by one. A volume is processed whole, in three dimensions.",
    "channel_axis": "The axis along which the layer holds its channels, if any.",
    "level": "The level of a multiscale layer to process.",
    "brushes": "Pick a brush. The first click makes a layer to paint on.",
    "erase": "Rub strokes out.",
    "paint_on": "Whether a new layer's strokes apply to one frame or to all.",
    "advanced": "Show or hide the finer controls.",
    "scope": "Measuring brightness and noise once for the whole stack avoids flicker.",
    "spacing": "Along each axis of a frame. Empty uses the layer's scale.",
    "data_range": "The values that count as black and as white.",
    "dtype": "float32 keeps values that an integer type would clip.",
    "solver": "Both give the same picture.",
    "tol": "Smaller is more exact, and slower.",
    "max_iter": "Stop after this many steps.",
    "summary": "What Run will process.",
    "preview": "Show the result for this view as you adjust and paint.",
    "compare": f"Hold this, or during a preview the {COMPARE_KEY} key, to see the image before.",
    "run": "Compute the result as a new layer.",
    "cancel": "Stop the run. No layer changes.",
    "copy_as_python": "Copy lines that do the same in napari's console.",
    "bar": "How much of the run is done.",
    "message": "What the widget is doing, or what it needs.",
    "status": "How the run is going.",
}
