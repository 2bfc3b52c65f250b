"""A history as a paragraph for the methods section of a paper."""

from collections.abc import Sequence

import numpy as np

from ..methods._json import Json, plain
from ..methods._psf import SHAPED_BY, Psf
from ..psf._optics import usual_excitation
from ..wording import PYTHON, enumerated
from .call import Call
from .history import Step
from .record import PROPOSED, package_version

#: What was done to the pixels besides, by the kind of finding that tells of it.
_BESIDES = {
    "faults": "hot or dead pixels were replaced from their surroundings",
    "saturated": "saturated pixels were not taken at their value",
    "gaps": "padding was left as it was",
    "stripes": "the sensor's stripes were removed",
    "shared_fields": "all the images of the series were corrected with the same fields",
    **dict.fromkeys(
        ("one_scene", "centred_specimens"),
        "the correction was slight, as shading could not be told from the specimen",
    ),
    "fixed_pattern": "the sensor's fixed pattern was removed",
}
#: These find nothing, and the step still does what else it was given to do.
_PARTLY = "dustless_unchanged", "even_unchanged"
_OPTICS = {
    "na": "NA {}",
    "wavelength": "emission {} nm",
    "excitation": "excitation {} nm",
    "index": "immersion index {}",
    "pinhole": "pinhole {} Airy units",
    "sheet_thickness": "sheet {} µm thick",
    "sample_index": "sample index {}",
    "depth": "depth {} µm",
    "reverse_z": "planes going towards the coverslip",
    "shear": "planes offset by {} pixels",
}
_FOUND = {
    "estimate": "estimated from the image (after Xu, Zheng and Jia, CVPR, 2013)",
    "from_point": "taken from the trail of one light in the image",
    "from_beads": "measured on beads",
}
_MOST_LISTED = 6


def _value(value: Json) -> str:
    """Write one value, those of a few channels, or the range of many."""
    if not isinstance(value, list):
        return f"{value:.4g}" if isinstance(value, float) else str(value)
    flat = np.hstack([np.ravel(each) for each in value]).tolist()
    if len(flat) > _MOST_LISTED or len(flat) != len(value):
        return f"{_value(min(flat))} to {_value(max(flat))}"
    return " / ".join(map(_value, flat))


def values(step: Step) -> list[str]:
    """Return a phrase for each value that shaped a step's result."""
    method, used, asked = step.used.method, step.used.requested, step.asked.requested
    phrases = []
    for name, value in used.items():
        phrase = method.argument(name).phrase
        proposal = value.get(PROPOSED) if isinstance(value, dict) else None
        if finder := method.finder(name, proposal or value):
            finding = Call(*finder)
            listed = ", ".join(values(Step(finding, finding, None)))
            phrases.append(
                f"a {name} that {finding.method.name} proposed"
                + f" ({listed})" * bool(listed)
                + ", open to editing" * bool(proposal)
            )
        elif not isinstance(phrase, str):
            phrases += [text for case, text in phrase.items() if value == case]
        elif phrase and (value or (name == "angle" and value is not None)):
            chosen = asked.get(name) in (None, "auto") and not name.startswith("psf_")
            shown = _value(value) if "{}" in phrase else ""
            phrases.append(phrase.format(shown) + " (automatic)" * chosen)
    if used.get("amount", 1) != 1:
        phrases.append(f"{used['amount']:.0%} of the change applied")
    if used.get("data_range"):
        phrases.append("the range taken as {} to {}".format(*map(_value, used["data_range"])))
    if np.ptp(sizes := np.ravel(used.get("spacing") or 1)):
        phrases.append(
            f"pixels in the ratio {' : '.join(map(_value, (sizes / sizes.min()).tolist()))}"
        )
    phrases += ["the help of neighbouring frames"] * (used.get("time_axis") is not None)
    is_volume = len(used.get("spatial_axes") or ()) == 3 and used.get("time_axis") is None
    return phrases + ["each volume taken whole"] * is_volume


def _from_optics(psf: Psf, fitted: bool) -> str:
    optics, assumed = psf.optics, psf.assumed
    kind = optics["kind"]
    if "wavelength" in optics:
        optics["excitation"] = optics["excitation"] or usual_excitation(optics["wavelength"], kind)
    idle = {name for names in SHAPED_BY.values() for name in names} - set(SHAPED_BY.get(kind, ()))
    idle |= set() if optics["sample_index"] else {"depth", "reverse_z"}
    stated = [
        form.format(_value(plain(optics[name]))) + " (assumed)" * (name in assumed)
        for name, form in _OPTICS.items()
        if optics.get(name) and name not in idle
    ]
    if "voxel_size" in optics:
        stated.append(
            f"pixels of {' x '.join(map(_value, np.ravel(optics['voxel_size']).tolist()))} µm"
        )
    papers = "Richards and Wolf, Proceedings of the Royal Society A, 1959"
    papers += "; Gibson and Lanni, JOSA A, 1992" * bool(optics["sample_index"])
    how = "computed at each depth" if psf.model == "by_depth" else "computed"
    return (
        f"{'fitted to the image' if fitted else how} for a {kind.replace('_', '-')} microscope"
        f"{' (assumed)' * ('kind' in assumed)}, with {', '.join(stated)} ({papers})"
    )


def _psf(used: Psf, asked: Psf) -> str:
    if asked.model in _FOUND:
        return _FOUND[asked.model]
    if used.is_optical:
        return _from_optics(used, asked.model == "fit")
    if used.model in ("", "prepare"):
        return "given as an image"
    sizes = (f"{name} {_value(plain(value))}" for name, value in used.arguments.items())
    return f"a {used.model} shape ({', '.join(sizes)}; sizes in pixels)"


def _blur(step: Step) -> str:
    asked = step.asked.psfs
    texts = [_psf(used, asked[c % len(asked)]) for c, used in enumerate(step.used.psfs)]
    if len(set(texts)) == 1:
        return f"The point spread function was {texts[0]}."
    each = (f"for channel {c}, {text}" for c, text in enumerate(texts, 1))
    return f"The point spread function was, {'; '.join(each)}."


def _besides(step: Step) -> list[str]:
    clauses = []
    for kind, clause in _BESIDES.items():
        if seen := [finding.channels for finding in step.found if finding.kind == kind]:
            some = sorted(set().union(*seen)) if all(seen) else []
            clauses.append(clause + (f" in {PYTHON.channels(some).lower()}" if some else ""))
    return clauses


def _sentences(step: Step, opening: str) -> list[str]:
    method, phrases = step.used.method, values(step)
    if any(
        f.left_alone and f.kind not in _PARTLY and not (f.frames or f.channels) for f in step.found
    ):
        return [
            f"{opening} examined by {method.name}, which found nothing to correct and changed nothing."
        ]
    done = (
        method.done if isinstance(method.done, str) else method.done[step.used.requested["method"]]
    )
    sentences = [f"{opening} {done}" + f", with {', '.join(phrases)}" * bool(phrases) + "."]
    sentences += [_blur(step)] if step.used.psfs and step.asked.psfs else []
    if besides := enumerated(_besides(step)):
        sentences.append(f"{besides[0].upper()}{besides[1:]}.")
    for finding in step.found:
        if finding.left_alone:
            where = "in some frames" if finding.frames else ""
            sentences.append(
                f"Nothing was found to correct {where}".strip() + ", so nothing changed there."
            )
            break
    return sentences + [method.remark] * bool(method.remark)


def _account(steps: Sequence[Step], subject: str, pronoun: str) -> str:
    """`subject` and `pronoun` come with their verb."""
    if not steps:
        return f"{subject} left as recorded."
    openings = [subject, *[f"{pronoun} then"] * len(steps)]
    return " ".join(text for pair in zip(steps, openings) for text in _sentences(*pair))


def paragraph(branches: Sequence[Sequence[Step]]) -> str:
    """Describe the steps of each channel. Settings name no version, and get this one."""
    versions = (step.version or package_version() for steps in branches for step in steps)
    alike: dict[str, list[int]] = {}
    for channel, steps in enumerate(branches):
        alike.setdefault(_account(steps, "They were", "They were"), []).append(channel)
    accounts = list(alike)
    if len(alike) > 1:
        verbs = {False: ("was", "It was"), True: ("were", "They were")}
        accounts = [
            _account(branches[own[0]], f"{PYTHON.channels(own)} {verb}", pronoun)
            for own in alike.values()
            for verb, pronoun in [verbs[len(own) > 1]]
        ]
    opening = f"Images were processed with napari-varimg {' and '.join(map(str, dict.fromkeys(versions)))}."
    return " ".join([opening, *accounts])
