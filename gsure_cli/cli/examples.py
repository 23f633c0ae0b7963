"""What `--help` shows under each command's options."""

_COMMANDS = {
    "deblur": (
        "gsure deblur photo.jpg",
        "gsure deblur photo.jpg --psf shake:61 --report",
        "gsure deblur cells.tif --psf bead.tif --noise poisson",
        "gsure deblur frames/ --psf gaussian:fwhm=3.8 -o sharp/ --jobs 4",
    ),
    "upscale": (
        "gsure upscale photo.png --scale 2",
        "gsure upscale scan.tif --scale 3 --psf bicubic",
    ),
    "tune": (
        "gsure tune frame01.tif --psf airy:fwhm=3 -o series.yaml",
        "gsure deblur series.yaml frames/ -o sharp/",
    ),
    "compare": (
        "gsure compare blurred.png --psf ker1 --solver pcd --lambda 0.07 --reference true.png",
        "gsure compare blurred.png --psf disk:4 --solver pcd,dct,nonlocal -o solvers/",
    ),
    "degrade": ("gsure degrade photo.png --psf motion:15,30 --sigma 2 -o blurred.png",),
}
# Typer joins lines that no blank one separates.
EXAMPLES = {name: "\n\n".join(("Examples:", *lines)) for name, lines in _COMMANDS.items()}
