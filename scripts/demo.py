"""Opens napari with a sample and its widget. With no screen, writes a before-and-after picture."""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import signal

import napari_varimg as vi
from napari_varimg.files import formats
from napari_varimg.gui import samples

SIDE = 300


def sample_pairs():
    """Return {title: (before, after)} for four methods, each on its own sample."""
    (noisy,), (shaken,), (pad, mask), (dull,) = (
        [layer[0] for layer in sample()]
        for sample in (samples.denoise, samples.shake, samples.remove_object, samples.enhance)
    )
    face, right = np.s_[20:320, 70:370], np.s_[110:, 290:607]
    return {
        "Denoise": (noisy[0], vi.denoise(noisy[0], method="nonlocal")),
        "Deconvolve, blur unknown": (
            shaken[face],
            vi.deconvolve(shaken, {"model": "estimate"}, encoding="srgb")[face],
        ),
        "Inpaint": (pad[right], vi.inpaint(pad, mask, method="texture")[right]),
        "Enhance": (dull, vi.ace(dull)),
    }


def own_pairs(picture):
    """Do the same on the middle frame of a file, which is scratched, blurred and stroked first."""
    index = tuple(
        slice(None) if a in "YXS" else n // 2 for a, n in zip(picture.axes, picture.data.shape)
    )
    image = np.asarray(picture.data[index], np.float32)
    if "S" in picture.axes:
        image = np.moveaxis(image, [a for a in picture.axes if a in "YXS"].index("S"), -1)
        image = image[..., :3] if image.shape[-1] > 2 else image[..., 0]
    step = max(image.shape[:2]) // 1000 + 1
    image = np.nan_to_num(image[::step, ::step])
    image = ((image - image.min()) / (np.ptp(image) or 1) * 255).astype(np.uint8)
    height, width = image.shape[:2]
    y, x = np.ogrid[:height, :width]
    mask = np.abs(y - height / 2 - np.sin(x / width * 9) * height / 4) < 4
    scratched = image.copy()
    scratched[mask] = 255
    psf = vi.psf.disk(3)
    padded = np.pad(image.astype(float), [(3, 3)] * 2 + [(0, 0)] * (image.ndim - 2), "symmetric")
    blurred = signal.convolve(padded, psf.reshape(psf.shape + (1,) * (image.ndim - 2)), "valid")
    blurred = blurred.round().astype(np.uint8)
    away = np.maximum(np.abs(y / height - 0.5), np.abs(x / width - 0.5))
    markers = (away < 0.1) + 2 * (away > 0.46)
    return {
        "Enhance": (image, vi.ace(image)),
        "Inpaint (scratch added)": (scratched, vi.inpaint(scratched, mask)),
        "Deconvolve (blur added)": (blurred, vi.deconvolve(blurred, psf)),
        "Selective filter (centre kept)": (image, vi.selective_filter(image, markers)),
    }


def sheet(pairs):
    """Return a picture with the inputs above the results."""
    page = Image.new("RGB", (len(pairs) * (SIDE + 6) - 6, 2 * SIDE + 34), "white")
    for column, (title, pair) in enumerate(pairs.items()):
        left = column * (SIDE + 6)
        ImageDraw.Draw(page).text((left + 2, 3), title, "black", ImageFont.load_default(18))
        for row, array in enumerate(pair):
            side = min(array.shape[:2])
            top, start = ((n - side) // 2 for n in array.shape[:2])
            square = Image.fromarray(array[top : top + side, start : start + side])
            page.paste(square.resize((SIDE, SIDE), Image.LANCZOS), (left, 28 + row * (SIDE + 6)))
    return page


def open_viewer(path):
    import napari
    from qtpy.QtCore import QTimer

    viewer = napari.Viewer()
    if path is None:
        viewer.open_sample("napari-varimg", "inpaint_sample")
    else:
        viewer.open(str(path), plugin="napari-varimg")
    viewer.window.add_plugin_dock_widget("napari-varimg", "Enhance" if path else "Inpaint")
    QTimer.singleShot(300, viewer.reset_view)  # once the dock has taken its room
    napari.run()


def main():
    path = Path(sys.argv[1]).expanduser() if len(sys.argv) > 1 else None
    try:
        picture = path and formats.read_all(path)[0]
    except ValueError as error:
        sys.exit(str(error))
    if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        open_viewer(path)
        return
    print("No screen: running four methods. The first time, this compiles for a minute.")
    warnings.filterwarnings("ignore", ".*clipped")
    target = Path("demo.png")
    if path and target.exists() and path.samefile(target):
        target = Path("demo-result.png")
    sheet(own_pairs(picture) if picture else sample_pairs()).save(target)
    print(f"Wrote {target}: the inputs above, the results below.")


if __name__ == "__main__":
    main()
