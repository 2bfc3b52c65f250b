"""Declaring a method: its arguments' ranges, when each applies, and how a paper would word it.

A method is written as a function that returns its plan. `declared` makes the public function of it.
"""

import functools
import inspect
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from types import UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np

from ..core.findings import Finding, warning
from ..core.jit import Array
from ..stack import checks
from ..stack.arrays import is_dask
from ..stack.plan import Plan
from ..stack.progress import idle
from ..stack.results import compute
from ..wording import PYTHON, Keyword, Refusal

P = ParamSpec("P")
F = TypeVar("F", bound=Callable[..., object])
Flaws = Literal["auto", "keep"]
#: Arguments by their names. Each has the type that its method's signature gives it.
Arguments = Mapping[str, Any]

SHARED = {
    "amount": """float
    How much of the change to apply: 0 returns the input, and 1 the full result.""",
    "channel_axis": """int, "auto" or None
    The axis of the channels. With "auto", a last axis of length 3 or 4 is colour, and a
    fourth channel is alpha, which is returned untouched. None means no channels.""",
    "spatial_axes": """sequence of int, optional
    The axes of one frame; by default the last ones that are not channels. Every other axis
    is looped over.""",
    "time_axis": """int, optional
    The axis along which frames show one scene, so that they may help each other along the motion.
    What is measured is then measured on the whole film. Volumes go plane by plane.""",
    "spacing": """sequence of float, optional
    The pixel size along each spatial axis, in any one unit.""",
    "scope": """{"frame", "stack"}
    With "frame", each frame comes out as it would alone. With "stack", everything that is
    measured from the data is measured once for all frames, so that they do not flicker.""",
    "data_range": """(float, float), optional
    The values that count as 0 and 1. By default 0 and 255 for uint8, 0 and 1 for floats that
    lie between them, and otherwise the data's own extremes.""",
    "dtype": """data type, optional
    The result's type; by default the input's. Integers are rounded and clipped.""",
    "max_iter": """int
    The most steps that the solver may take. A run that reaches it warns.""",
    "workers": """int, optional
    The number of threads; by default all usable cores. The result does not depend on it.""",
    "memory": """int or str, optional
    The working memory allowed, in bytes or as "4GB"; by default the environment variable
    NAPARI_VARIMG_MEMORY, or half of what is free. Larger frames go tile by tile.""",
    "progress": """callable, optional
    Called often with a `Progress` record. An exception raised in it stops the run.""",
}


@dataclass(frozen=True)
class Argument:
    """What a signature cannot say of an argument. Its annotation gives the type and the choices."""

    range: tuple[float, float] | None = None  #: of each number in it
    #: It applies only while each of these arguments has one of these values.
    when: Mapping[str, Collection[object]] = field(default_factory=dict)
    #: In the methods text: one with {} for the value unless that is 0, or one for each of some values.
    phrase: str | Mapping[object, str] = ""
    #: For an array that goes with the image: whether it is laid over the pixels, as a mask is, or is
    #: a picture with the image's channels. Files and layers can stand for either.
    input: Literal["overlay", "picture", None] = None
    warns: bool = True  #: whether giving it where it does not apply is worth a warning


#: What holds for these keywords in every method, unless it declares otherwise.
_USUAL = {
    "amount": Argument((0, 1)),
    "tol": Argument((0, 1)),
    "max_iter": Argument((1, 10**7)),
    "scope": Argument(phrase={"stack": "settings shared by all frames"}),
    "flaws": Argument(phrase={"keep": "every pixel taken for data"}),
    "encoding": Argument(phrase={"srgb": "the sRGB curve undone first"}),
}


@dataclass(frozen=True)
class Method:
    """A public method, as the interfaces above it see it."""

    planner: Callable[..., Plan]
    #: What it does to images, for the methods text; or that for each value of `method`.
    done: str | Mapping[str, str]
    declared: Mapping[str, Argument]
    remark: str = ""  #: a sentence that ends its part of the methods text

    @property
    def name(self) -> str:
        """The public function's name."""
        return self.planner.__name__

    @functools.cached_property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        """Those of its signature."""
        return inspect.signature(self.planner).parameters

    @functools.cached_property
    def defaults(self) -> Arguments:
        """The default of every argument but the image; None where there is none."""
        rest = list(self.parameters.values())[1:]
        return {p.name: None if p.default is p.empty else p.default for p in rest}

    @property
    def inputs(self) -> list[str]:
        """The arguments that are arrays which go with the image."""
        return [name for name in self.defaults if self.argument(name).input]

    def argument(self, name: str) -> Argument:
        """Return what is declared of an argument."""
        return self.declared.get(name) or _USUAL.get(name, Argument())

    def ruled_out_by(self, name: str, arguments: Arguments) -> str | None:
        """Name the argument whose value leaves this one unused, if any does."""
        conditions = self.argument(name).when.items()
        unmet = (
            on for on, values in conditions if arguments.get(on, self.defaults[on]) not in values
        )
        return next(unmet, None)

    def applied(self, arguments: Arguments) -> dict[str, Any]:
        """Return the arguments without those that the others leave unused."""
        return {k: v for k, v in arguments.items() if not self.ruled_out_by(k, arguments)}

    def plan(self, *args: object, **keywords: object) -> Plan:
        """Check a call and return its plan, without running it."""
        call = inspect.signature(self.planner).bind(*args, **keywords)
        for name, value in call.arguments.items():
            call.arguments[name] = self.checked(name, value)
        notes = self._ignored(call.arguments)
        for name, value in call.arguments.items():
            if finder := self.finder(name, value):
                call.arguments[name] = _found(*finder, call.arguments, notes)
        plan = self.planner(*call.args, **call.kwargs)
        plan.summary.notes += notes
        return plan

    def finder(self, name: str, value: object) -> "tuple[Method, Arguments] | None":
        """Return the method that is to find a mask in the image, with its arguments, if it names one."""
        if not (self.argument(name).input and isinstance(value, Mapping) and "model" in value):
            return None
        if value["model"] not in FINDERS:
            raise Refusal(
                '{name} must name as "model" {known}.', name=Keyword(name), known=FINDERS[0]
            )
        return METHODS[value["model"]], {k: v for k, v in value.items() if k != "model"}

    def checked(self, name: str, value: Any) -> object:
        """Refuse a value that is not of its argument's choices or range; return plain numbers."""
        annotation, limits = self.parameters[name].annotation, self.argument(name).range
        kinds = (
            get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
        )
        words = next((kind for kind in kinds if get_origin(kind) is Literal), None)
        if value is None and type(None) in kinds:
            return None
        if words and (isinstance(value, str) or not {int, float} & set(kinds)):
            if (
                isinstance(value, str)
                and value not in get_args(words)
                and {int, float} & set(kinds)
            ):
                raise Refusal(
                    '{name} must be a number or "{word}", not {given!r}.',
                    name=Keyword(name),
                    word=get_args(words)[0],
                    given=value,
                )
            checks.choice(name, value, words)
        if limits is None or (words and isinstance(value, str)):
            return value
        several = any(get_origin(kind) not in (None, Literal) for kind in kinds)
        if several and (isinstance(value, list | tuple) or np.ndim(value)):
            return [self.checked(name, each) for each in value]
        if float in kinds:
            return checks.number(name, value, *limits)
        return checks.integer(name, value, int(limits[0]), int(limits[1]))

    def _ignored(self, given: Arguments) -> list[Finding]:
        """Warn of each argument that was changed from its default to no effect."""
        return [
            warning("no_effect", name, choice=Keyword(cause))
            for name, value in given.items()
            if (cause := self.ruled_out_by(name, given))
            and self.argument(name).warns
            and not np.array_equal(value, self.defaults[name])
        ]


METHODS: dict[str, Method] = {}
#: The methods that find a mask in an image alone.
FINDERS = ("find_dust",)


def _found(method: Method, own: Arguments, given: Arguments, notes: list[Finding]) -> Array:
    """Run a finder on the planes of a call's image. What it has to say is added to `notes`."""
    shared = {
        k: given[k] for k in ("channel_axis", "data_range", "workers", "memory") if k in given
    }
    if (space := given.get("spatial_axes")) is not None:
        shared["spatial_axes"] = space[-2:]
    plan = method.plan(given["image"], **shared, **own, progress=idle(given.get("progress")))
    mask = run(plan) if is_dask(plan.image) else compute(plan)
    notes += plan.summary.found
    return mask


def method_of(function: object) -> Method:
    """Return what is declared of a public function."""
    found = METHODS.get(getattr(function, "__name__", ""))
    if found is None or getattr(function, "__wrapped__", None) is not found.planner:
        raise TypeError(f"function must be one of {', '.join(METHODS)}, not {function!r}.")
    return found


def declared(
    done: str | Mapping[str, str], remark: str = "", /, **arguments: Argument
) -> Callable[[Callable[P, Plan]], Callable[P, Array]]:
    """Turn a function that returns a plan into a public method, which checks and runs it."""

    def publish(planner: Callable[P, Plan]) -> Callable[P, Array]:
        method = METHODS[planner.__name__] = Method(planner, done, arguments, remark)

        @functools.wraps(with_shared_keywords(planner))
        def function(*args: P.args, **keywords: P.kwargs) -> Array:
            return run(method.plan(*args, **keywords))

        function.__annotations__ = planner.__annotations__ | {"return": Array}
        vars(function)["__signature__"] = inspect.signature(planner).replace(
            return_annotation=Array
        )
        return function

    return publish


def with_shared_keywords(function: F) -> F:
    """Put the shared keywords' documentation in place of {shared}."""
    names = inspect.signature(function).parameters
    shared = "\n".join(f"{name} : {SHARED[name]}" for name in names if name in SHARED)
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{shared}", shared)
    return function


def run(plan: Plan) -> Array:
    """Return a plan's result to the caller of a public function, and issue its warnings."""
    if plan.is_lazy:
        from ..stack.lazy import lazy_result  # dask is slow to import

        result = lazy_result(plan)
    else:
        result = compute(plan)
    for message in PYTHON.findings(plan.summary.warnings):
        warnings.warn(message, stacklevel=3)
    return result
