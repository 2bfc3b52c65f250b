"""Repeating a history on other images. What was automatic is chosen again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..methods._declare import METHODS
from ..methods._json import Json
from ..methods._psf import Psf
from ..wording import Keyword, Refusal
from . import first_format
from .call import Call
from .description import Description
from .history import Step
from .record import PROPOSED


def input_names() -> list[str]:
    """Return the arguments of all methods that are arrays which go with the image."""
    return list(dict.fromkeys(name for method in METHODS.values() for name in method.inputs))


def joined(branches: Sequence[Sequence[Step]]) -> list[Step]:
    """Return the steps for all channels together, where each had its own as a layer."""
    if len(branches) == 1:
        return list(branches[0])

    def settings(steps: Sequence[Step]) -> Json:
        return [(s.asked.method.name, s.asked.requested | {"psf": None}) for s in steps]

    if any(settings(steps) != settings(branches[0]) for steps in branches):
        raise ValueError(
            "The channels were treated differently; open the result, and repeat one channel's layer."
        )
    return list(map(_across, zip(*branches)))


def _across(steps: Sequence[Step]) -> Step:
    first = steps[0]
    if first.image is None:
        return first
    own, place = first.image, int(first.image.axes.startswith("T"))
    image = replace(
        own,
        axes=f"{own.axes[:place]}C{own.axes[place:]}",
        shape=own.shape and (*own.shape[:place], len(steps), *own.shape[place:]),
        channel_axis=place,
        sizes={axis + (axis >= place): size for axis, size in own.sizes.items()},
        optics=[(s.image.optics or [{}])[0] for s in steps if s.image],
    )
    asked, used = first.asked.portable(own), first.used
    if asked.psfs:
        asked = asked.changed(psf=[step.asked.psfs[0] for step in steps])
        used = used.changed(psf=[step.used.psfs[0] for step in steps])
    elif asked.arguments.get("scope") != "stack":  # each was solved without the others
        asked = asked.changed(channel_axis="none")
    return replace(first, asked=asked, used=used, image=image)


def needed(step: Step) -> list[str]:
    """Name the inputs that a step had, and that its record does not hold or say how to find."""
    asked, method = step.asked.arguments, step.asked.method
    if step.image is None:  # settings name a file, or leave it to be given
        usual = ["mask"] if method.name == "inpaint" else step.asked.lacking
        return [name for name in method.inputs if name in usual and not asked.get(name)]
    had = (name for name in method.inputs if asked.get(name) is not None)
    return [name for name in had if name not in _finders(step)]


def _finders(step: Step) -> dict[str, Json]:
    """Return the inputs that a step found in its image, or started from a proposal for."""
    asked, method = step.asked.arguments, step.asked.method
    given = {
        name: own.get(PROPOSED, own)
        for name in method.inputs
        if isinstance(own := asked.get(name), Mapping)
    }
    return {name: own for name, own in given.items() if method.finder(name, own)}


def calls(steps: Sequence[Step], given: Mapping[str, Sequence[object]]) -> list[Call]:
    """Return a call for each step. `given` has one input for all steps that need it, or one each.

    A PSF in it replaces the recorded one.
    """
    found = []
    for number, step in enumerate(steps, 1):
        call = step.asked if step.image is None else step.asked.portable(step.image)
        if step.format == 1 and step.image:
            call = first_format.as_meant(call, step.asked)
        if "psf" in call.method.defaults:
            call = call.changed(psf=given.get("psf") or _psfs(step, number))
        found.append(call.changed(**_finders(step)))
    for name in input_names():
        optional = given.get(name) and [
            s for s in steps if name in (_finders(s) if s.image else s.asked.method.inputs)
        ]
        users = [
            i for i, step in enumerate(steps) if name in needed(step) or step in (optional or ())
        ]
        inputs = _shared_out(name, given.get(name, ()), [steps[i] for i in users], users)
        for i, each in zip(users, inputs):
            found[i] = found[i].changed(**{name: each})
    return found


def _shared_out(
    name: str, given: Sequence[object], steps: Sequence[Step], places: Sequence[int]
) -> Sequence[object]:
    if not steps or len(given) == len(steps):
        return given
    if not given:
        raise Refusal(
            "Step {number}, {function}, needs its own {word} for each image; give {name:…}.",
            number=places[0] + 1,
            function=steps[0].asked.method.name,
            word=name,
            name=Keyword(name),
        )
    had = [(step.asked.written[name], (step.sources or {}).get(name)) for step in steps]
    if len(given) > 1 or any(each != had[0] for each in had):
        raise Refusal(
            "Steps {numbers} each had a {word} of their own; give {name} for each, in their order.",
            numbers=" and ".join(str(i + 1) for i in places),
            word=name,
            name=Keyword(name),
        )
    return list(given) * len(steps)


def _psfs(step: Step, number: int) -> list[Psf]:
    """Return a step's PSFs as they were asked for; or as they were used, if their source is gone."""
    asked, used = step.asked.psfs, step.used.psfs
    if asked and not any(psf.is_lost or (psf.file and not psf.file.exists()) for psf in asked):
        return asked
    if not used or any(psf.source is not None for psf in used):
        raise Refusal(
            "Step {number}, deconvolve, had a PSF that the record does not hold; give {psf}.",
            number=number,
        )
    unit = step.image.micrometres if step.image else None
    sizes = tuple(size * (unit or 1) for size in step.used.arguments.get("psf_spacing") or ())
    return [replace(psf, sizes=sizes, is_calibrated=bool(unit)) for psf in used]


def described(step: Step, shape: tuple[int, ...]) -> Description:
    """Describe a bare array by the image that a step was of."""
    if step.image is None:
        return Description("YX", ()).like(shape)
    if step.format == 1:
        return first_format.on_array(step.asked, step.image, shape)
    return step.image.like(shape)
