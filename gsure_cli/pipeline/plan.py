"""Plan: the scene, the solver and whether networks may run, each chosen once and with its reason.

No pin of lambda, the iterations or the threshold has a say here.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from gsure_cli.estimation.blur.given import Psf
from gsure_cli.estimation.photograph import has_black_background, is_solid_body, may_be_photograph
from gsure_cli.image.raster import Raster
from gsure_cli.image.scene import FLUORESCENCE, MEASUREMENT, PHOTO, SKY
from gsure_cli.operators.named_psf import SEEING, SHAKE, STARS, VARYING, OpticalPsf, UnknownPsf
from gsure_cli.options.method import Method, choose_method, solver_class
from gsure_cli.options.restoration import NO_PSF, UNKNOWN_REDUCTION, Options
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.solvers import LEARNED, UNROLLED

T = TypeVar("T")
_ASKED = "it was asked for"


class Choice(NamedTuple, Generic[T]):
    value: T
    reason: str


class Origin(IntEnum):
    """How surely a picture is a photo. Each level allows all that those below it do."""

    #: From an instrument that stands still, is focused, and counts light.
    MEASUREMENT = 0
    #: It may be shaken or out of focus, and its values may be sRGB. It may also be measured on.
    CAMERA = 1
    #: Networks may touch it.
    PHOTO = 2


@dataclass(frozen=True)
class Plan:
    #: As they were asked for.
    options: Options
    scene: str
    origin: Origin
    method: Method
    #: Whether the blur acted on linear light. None if that is to be found out.
    linear: bool | None
    #: Whether a search for the blur may end with the restorer, in place of a PSF.
    may_vary: bool
    #: By name, as the log keeps them.
    choices: dict[str, Choice[Any]]
    #: The plan that takes over if the PSF proves exact, and the noise white.
    if_exact: "Plan | None" = None

    def method_for(self, psf: Psf) -> Method:
        """Blur that varies has one solver only."""
        return replace(self.method, solver=LEARNED) if psf.is_varying else self.method

    def is_blind(self, psf: Psf) -> bool:
        """Whether a network works without a model of the picture."""
        is_unmodelled = self.options.psf_is(UNKNOWN_REDUCTION, NO_PSF)
        return psf.is_varying or (self.method.solver == LEARNED and is_unmodelled)

    def for_plane(self, index: int, image: Raster) -> Self:
        """With the values that a spec pins for that plane."""
        if_exact = self.if_exact and self.if_exact.for_plane(index, image)
        return replace(self, options=self.options.for_plane(index, image), if_exact=if_exact)

    def to_log(self) -> dict[str, Any]:
        return {name: each._asdict() for name, each in self.choices.items()}


def make_plan(inputs: Inputs, options: Options, *, is_exact: bool = False) -> Plan:
    inputs.check(options)
    scene = _scene(inputs, options)
    is_told = options.scene == PHOTO and inputs.is_one_plane
    origin = Choice(Origin.PHOTO, _ASKED) if is_told else _origin(inputs, scene.value)
    networks = _networks(options, origin)
    solver = _solver(inputs, options, scene.value, may_draw=networks.value)
    may_be_exact = solver.value == UNROLLED and options.solver == "auto"
    if is_exact:
        solver = Choice("nonlocal", "the model is exact, and the noise white")
    if options.scene == "auto" and scene.value not in (suited := solver_class(solver.value).scenes):
        scene = Choice(suited[0], f"the solver {solver.value} is for that scene")
    linear = _linear(inputs, options, solver.value, origin.value)
    method = choose_method(
        options,
        solver.value,
        scene.value,
        ndim=len(inputs.image.size),
        has_gaps=inputs.has_gaps,
        has_reference=bool(inputs.reference),
    )
    # The restorer knows no border that wraps around, no criterion and no linear light.
    suits_restorer = options.boundary == "open" and not (options.criterion or options.linear)
    return Plan(
        options,
        scene.value,
        origin.value,
        method,
        linear.value,
        may_vary=may_be_exact and not is_exact and suits_restorer,
        choices={
            "scene": scene,
            "blur": _blur(inputs, options),
            "networks": networks,
            "solver": solver,
            "linear": linear,
        },
        if_exact=make_plan(inputs, options, is_exact=True)
        if may_be_exact and not is_exact
        else None,
    )


def _scene(inputs: Inputs, options: Options) -> Choice[str]:
    return apparent_scene(inputs) if options.scene == "auto" else Choice(options.scene, _ASKED)


def apparent_scene(inputs: Inputs) -> Choice[str]:
    if inputs.image.is_volume:
        return Choice(FLUORESCENCE, "it is a volume")
    if any(isinstance(psf, OpticalPsf) for psf in inputs.psfs):
        return Choice(FLUORESCENCE, "the PSF is a microscope's")
    if UnknownPsf((STARS,)) in inputs.psfs:
        return Choice(SKY, "the PSF is to be measured on stars")
    if inputs.is_fits and is_solid_body(inputs.middle.filled()):
        return Choice(MEASUREMENT, "it shows a body with a surface")
    if inputs.is_star_field:
        return Choice(SKY, "it shows point sources on a dark background")
    if inputs.microscope.sees_fluorescence:
        return Choice(FLUORESCENCE, "its file states an emission wavelength")
    if inputs.has_compact_sources:
        return Choice(FLUORESCENCE, "it shows small bodies on a dark background")
    values, on_dark = inputs.middle.filled(), SKY if inputs.is_fits else FLUORESCENCE
    is_instruments = inputs.is_scientific or inputs.microscope.is_known
    if (is_instruments or inputs.is_bare_tiff) and not may_be_photograph(values):
        return Choice(on_dark, "its file is an instrument's, and its background is dark")
    if is_instruments:
        return Choice(MEASUREMENT, "its file is an instrument's")
    # A street at night looks like that too, but has 8 bits.
    if inputs.as_stored.pixels.dtype != np.uint8 and has_black_background(inputs.middle):
        return Choice(on_dark, "its background is black")
    return Choice(PHOTO, "nothing points to a measurement")


def _origin(inputs: Inputs, scene: str) -> Choice[Origin]:
    if scene != PHOTO:
        return Choice(Origin.MEASUREMENT, f"the scene is {scene}")
    if not inputs.is_one_plane:
        # A burst looks like a stack, but has 8 bits.
        is_burst = inputs.image.pixels.dtype == np.uint8
        return Choice(Origin.CAMERA if is_burst else Origin.MEASUREMENT, "it has several planes")
    if any(isinstance(psf, Psf) and psf.origin == SEEING for psf in inputs.psfs):
        return Choice(Origin.MEASUREMENT, "it was taken through a telescope")
    if may_be_photograph(inputs.middle.filled()):
        return Choice(Origin.PHOTO, "it is a single photo")
    return Choice(Origin.CAMERA, "it is mostly dark, as measurements are")


def _blur(inputs: Inputs, options: Options) -> Choice[str]:
    """Where it comes from."""
    if options.psf_is(NO_PSF):
        return Choice("none", "only the noise is to be removed")
    if options.psf_is("auto", SHAKE) and isinstance(inputs.psfs[0], Psf):
        return Choice("frames", "no definite PSF is given")
    if options.psf_is("auto") and isinstance(inputs.psfs[0], OpticalPsf):
        return Choice("optics", "its file states them")
    if options.psf_is(UNKNOWN_REDUCTION) or isinstance(inputs.psfs[0], UnknownPsf):
        return Choice("image", "no definite PSF is given")
    return Choice("given", _ASKED)


def _networks(options: Options, origin: Choice[Origin]) -> Choice[bool]:
    """Whether they may touch the pixels."""
    if options.learned == "off":
        return Choice(False, _ASKED)
    if options.psf_is(VARYING) or options.model:
        return Choice(True, _ASKED)
    if options.solver != "auto":
        is_network = solver_class(options.solver).network(options.scale) is not None
        return Choice(is_network, f"the solver {options.solver} was asked for")
    if options.counts_photons:
        return Choice(False, "they take no photon noise")
    if options.linear and options.scale > 1:
        return Choice(False, "none enlarges in linear light")
    return Choice(origin.value is Origin.PHOTO, origin.reason)


def _solver(inputs: Inputs, options: Options, scene: str, *, may_draw: bool) -> Choice[str]:
    if options.solver != "auto":
        return Choice(options.solver, _ASKED)
    if options.psf_is(VARYING):
        return Choice(LEARNED, "no single PSF holds")
    if options.model:
        return Choice(LEARNED, "a model is given")
    # The classical solvers undo a known reduction better in linear light.
    is_srgb = options.psf_is(UNKNOWN_REDUCTION) or not inputs.is_true_light
    if may_draw and options.scale > 1 and is_srgb:
        return Choice(LEARNED, "a photo is enlarged")
    if may_draw and options.scale == 1:
        return Choice(UNROLLED, "a photo is deblurred or denoised")
    if inputs.image.is_volume:
        return Choice("curvature", "it is a volume")
    has_beads = scene == FLUORESCENCE and (
        UnknownPsf((STARS,)) in inputs.psfs or inputs.is_star_field
    )
    if (scene == SKY or has_beads) and not options.linear:
        return Choice("multiscale", "it shows sources on a smooth background")
    is_deblurring = options.scale == 1 and not options.psf_is(NO_PSF)
    if scene == FLUORESCENCE and is_deblurring and not options.linear:
        return Choice("curvature", "fluorescence is deblurred")
    return Choice("nonlocal", "no solver is made for this case alone")


def _linear(inputs: Inputs, options: Options, solver: str, origin: Origin) -> Choice[bool | None]:
    if options.linear is not None:
        return Choice(options.linear, _ASKED)
    if inputs.is_true_light and not options.counts_photons and solver != LEARNED:
        return Choice(True, "it was developed from a raw file")
    if origin is Origin.MEASUREMENT or options.counts_photons:
        return Choice(False, "its values count light")
    if options.scale > 1 or solver == LEARNED:
        return Choice(False, "only deblurring with a PSF can tell")
    if inputs.is_psf_given and (options.given_sigma or options.boundary == "periodic"):
        return Choice(False, "the whole model is given")
    return Choice(None, "the picture is to show it")
